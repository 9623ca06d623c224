import { DefinitionError } from '../../errors.js';
import { idents } from '../../sql/quote.js';
import type { Selection } from '../source-kind.js';
import { explainReading } from './explain.js';
import type { Session } from './session.js';

export interface Column {
  name: string;
  /** As SQL spells it, with its size. A domain is given as the type under it. */
  type: string;
  typeId: number;
  /** The name of the type in `pg_type`, such as `int4` or `_text`. */
  base: string;
  /** An array, a row or an hstore, which `to_json` gives as a list or an object. */
  isNested: boolean;
}

/** What a selection reads, as the server knows it now. */
export interface Relation {
  /** For a `from` clause: the table's full name, or the query in brackets. */
  sql: string;
  /** Absent for a query. */
  table?: {
    id: number;
    /** Its `relkind`: `r` for a plain table, `p` for a partitioned one. */
    kind: string;
    /** Its rows have a `ctid` and an `xmin`, and the role may read those. */
    showsStorage: boolean;
  };
  /** The fields and the cursor. */
  columns: Map<string, Column>;
}

/** SQL for the ids of a table and of all its partitions and children. */
export const familyOf = (id: number | string): string =>
  `(with recursive family (id) as (select ${id}::oid union select inhrelid from pg_inherits join family on inhparent = id)
    select id from family)`;

/** Looks a selection up. Within a transaction, this also locks all the tables behind it against being altered. */
export function findRelation(session: Session, selection: Selection): Promise<Relation> {
  return session
    .transaction(async () => {
      const source = await findSource(session, selection);
      return { ...source, columns: await findColumns(session, source.sql, selection) };
    })
    .catch((error) => {
      throw explainReading(session.place, selection, error);
    });
}

async function findSource(session: Session, { place, table, query }: Selection): Promise<Omit<Relation, 'columns'>> {
  // The line break ends a comment in the query's last line.
  if (!table) return { sql: `(${query!.replace(/;(\s*--[^\n']*)*\s*$/, '')}\n)` };
  const [found] = await session.query<{ sql: string } & NonNullable<Relation['table']>>(
    `select (pg_identify_object(tableoid, oid, 0)).identity as sql, oid as id, relkind as kind,
       has_table_privilege(oid, 'select') and not exists (
         select from pg_class part left join pg_am on pg_am.oid = part.relam
         where part.oid in ${familyOf('t.oid')} and part.relkind <> 'p'
           and (amname is distinct from 'heap' or part.oid <> t.oid and not part.relispartition)
       ) as "showsStorage"
     from pg_class t where oid = to_regclass($1)`,
    [table],
  );
  if (found) return { sql: found.sql, table: found };
  throw new DefinitionError(
    `${place}: ${session.place.name} has no table ${table}.\n` +
      'Write it as schema.table, with double quotes around a name that has capitals.',
  );
}

async function findColumns(session: Session, sql: string, { fields, cursor }: Selection) {
  const names = [...new Set([...fields.map(({ name }) => name), ...(cursor ? [cursor] : [])])];
  const found = await session.fields(`select ${idents(names)} from ${sql} as starlift_rows limit 0`);
  const types = await session.query<Omit<Column, 'name'>>(
    `select format_type(id, modifier) as type, id as "typeId", typname as base,
       typcategory in ('A', 'C') or typname = 'hstore' as "isNested"
     from unnest($1::oid[], $2::int[]) with ordinality as given (id, modifier, place) join pg_type on oid = id
     order by place`,
    [found.map((field) => field.dataTypeID), found.map((field) => field.dataTypeModifier)],
  );
  return new Map(names.map((name, index) => [name, { name, ...types[index]! }]));
}
