import { ident } from '../../../sql/quote.js';
import type { Session } from '../session.js';
import type { Followed } from './followed-table.js';

interface Publication {
  /**
   * It has every kind of change, under each partition's own name. Through the root, Postgres would leave out the
   * truncation of a partition.
   */
  isFit: boolean;
  /** `xids` are the transactions that last changed the publication and the table's place in it. */
  members: { id: number; isFiltered: boolean; xids: number[] }[];
}

export interface PublicationWork {
  /** To `trim` only takes out tables that are no longer followed, and can be left undone. */
  kind: 'create' | 'add' | 'trim' | 'none';
  statements: string[];
}

export async function findPublication(session: Session, name: string): Promise<Publication | undefined> {
  // Row filters and column lists exist only from version 15.
  const [found] = await session.query<Publication>(
    `select pubinsert and pubupdate and pubdelete and pubtruncate and not (pubviaroot or puballtables) as "isFit",
       array(select json_build_object('id', prrelid::int8, 'xids', array[p.xmin, member.xmin]::text[]::int8[],
               'isFiltered', coalesce(to_json(member) ->> 'prqual', to_json(member) ->> 'prattrs') is not null)
             from pg_publication_rel member where prpubid = p.oid) as members
     from pg_publication p where pubname = $1`,
    [name],
  );
  return found;
}

/** The statements that make the publication follow just these tables. */
export async function publicationWork(session: Session, name: string, tables: Followed[]): Promise<PublicationWork> {
  const found = await findPublication(session, name);
  const names = [...new Set(tables.map(({ sql }) => sql))];
  if (!found?.isFit) {
    const create = `create publication ${ident(name)} for table ${names.join(', ')};`;
    return { kind: 'create', statements: found ? [`drop publication ${ident(name)};`, create] : [create] };
  }
  const statements = [`alter publication ${ident(name)} set table ${names.join(', ')};`];
  const hasAll = tables.every((table) => found.members.some(({ id, isFiltered }) => id === table.id && !isFiltered));
  if (!hasAll) return { kind: 'add', statements };
  return found.members.length > names.length ? { kind: 'trim', statements } : { kind: 'none', statements: [] };
}
