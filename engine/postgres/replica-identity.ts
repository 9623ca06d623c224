import type { Transaction } from './database.js';

/**
 * Postgres refuses updates and deletes in a table of a publication unless it can tell subscribers which row is meant.
 * So a table without a primary key is set to log whole rows. That locks readers out, so it is put off until the table
 * is in a publication, unless it `isNew`.
 */
export async function ensureReplicaIdentity(tx: Transaction, table: string, isNew = false): Promise<void> {
  const lacking = await tx.query(
    `select from pg_class c where oid = $1::regclass and relreplident <> 'f'
       and not exists (select from pg_index where indrelid = c.oid and indimmediate
         and case relreplident when 'd' then indisprimary when 'i' then indisreplident end)
       and ($2 or exists (select from pg_publication p, pg_get_publication_tables(p.pubname) t where t.relid = c.oid))`,
    [table, isNew],
  );
  if (lacking.length) await tx[isNew ? 'query' : 'alter'](`alter table ${table} replica identity full`);
}
