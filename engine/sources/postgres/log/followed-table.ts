import { DefinitionError } from '../../../errors.js';
import { idents } from '../../../sql/quote.js';
import type { Selection } from '../../source-kind.js';
import { familyOf, findRelation } from '../relation.js';
import type { Session } from '../session.js';

export interface Followed {
  id: number;
  sql: string;
  /** The ids under which the log has its changes: its own, or those of its partitions. */
  parts: number[];
  key: string[];
  warning?: string;
}

interface Part {
  id: number;
  name: string;
  isLogged: boolean;
  isChild: boolean;
  /** The columns of its replica identity, which are all that the log has of an updated or deleted row. */
  identity: string[];
  generated: string[];
  /** From version 18, a generated column in a published table's replica identity makes its updates fail. */
  isStrict: boolean;
}

/** Throws if the log would miss changes to the table, or if to publish it would break the application's updates. */
export async function findFollowed(session: Session, selection: Selection): Promise<Followed> {
  const { place, key } = selection;
  const { sql, table } = await findRelation(session, selection);
  const refuse = (finding: string, remedy: string) => new DefinitionError(`${place}: ${finding}.\n${remedy}`);
  const otherwise = 'Remove replication, and read it whole or by cursor.';
  if (!table) throw refuse('replication cannot follow a query', otherwise);
  const parts = await session.query<Part>(
    `select oid as id, (pg_identify_object(tableoid, oid, 0)).identity as name,
       relkind = 'r' and relpersistence = 'p' as "isLogged", oid <> $1 and not relispartition as "isChild",
       array(select attname::text from pg_attribute where attrelid = t.oid and attnum > 0 and not attisdropped
         and (relreplident = 'f' or exists (
           select from pg_index where indrelid = t.oid and indisvalid and indimmediate
             and attnum = any (indkey[0:indnkeyatts - 1])
             and case relreplident when 'd' then indisprimary when 'i' then indisreplident end))) as identity,
       array(select attname::text from pg_attribute where attrelid = t.oid and attgenerated <> '') as generated,
       current_setting('server_version_num')::int >= 180000 as "isStrict"
     from pg_class t where oid in ${familyOf('$1')} and relkind <> 'p' order by name`,
    [table.id],
  );
  for (const { name, isLogged, isChild, identity, generated, isStrict } of parts) {
    if (!isLogged)
      throw refuse(`${name} is a view, or a foreign or unlogged table, so it is not in the log`, otherwise);
    if (isChild) throw refuse(`${name} inherits from ${sql}, and replication follows only partitions`, otherwise);
    const unlogged = generated.find((column) => (isStrict ? identity : key).includes(column));
    if (unlogged) {
      throw refuse(
        `the generated column "${unlogged}" identifies the rows of ${name}, and the log leaves it out`,
        `Give the table a key and a replica identity of ordinary columns, or remove replication.`,
      );
    }
  }
  const unfit = parts.filter(({ identity }) => !key.every((column) => identity.includes(column)));
  if (!unfit.length) {
    const warning = table.kind === 'p' ? await warnOfNewPartitions(session, table.id, sql) : undefined;
    return { id: table.id, sql, parts: parts.map(({ id }) => id), key, warning };
  }
  const { name, identity } = unfit[0]!;
  throw refuse(
    identity.length
      ? `the log identifies a row of ${name} by ${idents(identity)}, and the source's key is ${idents(key)}`
      : `${name} has no replica identity, so Postgres would refuse its updates and deletes once it was published`,
    `${identity.length ? 'Use that key' : 'Give it a primary key'}, or have its owner run:\n` +
      unfit.map((part) => `  alter table ${part.name} replica identity full;`).join('\n'),
  );
}

/** A new partition inherits its table's primary key, but no other replica identity. */
async function warnOfNewPartitions(session: Session, id: number, sql: string): Promise<string | undefined> {
  if ((await session.query('select from pg_index where indrelid = $1 and indisprimary and indimmediate', [id])).length)
    return undefined;
  return (
    `${sql} is published and has no primary key, so Postgres will refuse updates and deletes in a new partition. ` +
    'Add a primary key, or give each new partition a replica identity as it is made.'
  );
}
