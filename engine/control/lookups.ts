import type { Lookup, Pipeline } from '../definition/pipeline.js';
import { AccessError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import type { Queryable, Transaction } from '../postgres/database.js';
import { ensureSchema } from '../postgres/ensure-schema.js';
import { fitColumns } from '../postgres/fit-columns.js';
import { duckdbType, postgresColumns } from '../postgres/postgres-type.js';
import { ensureReplicaIdentity } from '../postgres/replica-identity.js';
import { columnDefinitions, readColumns } from '../postgres/table-columns.js';
import { ident, idents } from '../sql/quote.js';
import { claimTable, ownColumns } from './locations.js';

/** Fills the table of each lookup whose file has changed since `hashes` were taken, and returns the new hashes. */
export async function deployLookups(
  tx: Transaction,
  pipeline: Pipeline,
  lookups: Record<string, Lookup>,
  hashes: Record<string, string>,
): Promise<Record<string, string>> {
  const deployed: Record<string, string> = {};
  for (const [name, lookup] of Object.entries(lookups)) {
    const table = ident(pipeline.schema, name);
    const exists = (await readColumns(tx, table)).length > 0;
    deployed[name] = hashOf([lookup.columns.map((column) => [column.name, column.type]), lookup.rows]);
    if (exists && deployed[name] === hashes[name]) continue;

    const columns = postgresColumns(lookup.columns);
    const owned = await ownColumns(tx, pipeline.name, table);
    await ensureSchema(tx, pipeline.schema);
    if (!exists) await tx.query(`create table ${table} (${columnDefinitions(columns)})`);
    await ensureReplicaIdentity(tx, table, !exists);
    await tx.query(`delete from ${table}`);
    await fitColumns(tx, table, columns, owned, true);
    await claimTable(tx, pipeline.name, table, columns);
    await tx.query(
      `insert into ${table} (${idents(columns.map((column) => column.name))})
       select ${columns.map((column, index) => `(value ->> ${index})::${column.type}`).join(', ')}
       from json_array_elements($1)`,
      [JSON.stringify(lookup.rows)],
    );
  }
  return deployed;
}

/** The lookups as they stand in Postgres, in a fixed order of rows so that they can be compared by hash. */
export async function readLookups(tx: Queryable, pipeline: Pipeline): Promise<Record<string, Lookup>> {
  const lookups: Record<string, Lookup> = {};
  for (const name of pipeline.lookups) {
    const table = ident(pipeline.schema, name);
    const columns = await readColumns(tx, table);
    if (!columns.length) throw new AccessError(`${table}: this lookup's table is gone.\nDeploy the pipeline again.`);
    const rows = await tx.query<{ cells: (string | null)[] }>(
      `select array[${columns.map((column) => `${ident(column.name)}::text`).join(', ')}] as cells
       from ${table} order by 1`,
    );
    lookups[name] = {
      columns: columns.map((column) => ({ name: column.name, type: duckdbType(column.type) })),
      rows: rows.map((row) => row.cells),
    };
  }
  return lookups;
}
