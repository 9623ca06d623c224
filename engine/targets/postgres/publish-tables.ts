import { claimTable, ownColumns } from '../../control/locations.js';
import { stageTable, type Stage } from '../../control/stager.js';
import { DataError } from '../../errors.js';
import type { Transaction } from '../../postgres/database.js';
import { ensureSchema } from '../../postgres/ensure-schema.js';
import { fitColumns } from '../../postgres/fit-columns.js';
import { readGrants, setGrants } from '../../postgres/grants.js';
import { ensureReplicaIdentity } from '../../postgres/replica-identity.js';
import { ident } from '../../sql/quote.js';
import { deleteRows, hasPrimaryKey, writeRows } from './change-rows.js';
import { createIndex, grainIndexesOn } from './grain-index.js';
import { COUNTED_ROWS, nameOf, type StagedTable } from './staged-table.js';

/**
 * Applies the staged changes, dimensions first. A table that exists is changed in place by plain DML: users' views,
 * grants and indexes stay bound to it, and readers keep their snapshots, which `truncate` would not let them.
 */
export async function publishTables(tx: Transaction, pipeline: string, tables: StagedTable[]): Promise<void> {
  for (const table of tables) {
    const owned = await ownColumns(tx, pipeline, nameOf(table));
    if (table.kind === 'create') await adoptStage(tx, table, table.stage!);
    else await refit(tx, table, owned);
    if (!['none', 'append'].includes(table.kind))
      await ensureReplicaIdentity(tx, nameOf(table), table.kind === 'create');
    await claimTable(tx, pipeline, nameOf(table), table.columns);
  }

  const changed = tables.filter((table) => !['none', 'create'].includes(table.kind));
  const referenced: StagedTable[] = [];
  for (const table of changed) {
    // Under a foreign key that is checked at once, members must outlive the rows that point to them.
    const deletesLast =
      table.key &&
      (await tx.query('select from pg_constraint where confrelid = $1::regclass and not condeferred', [nameOf(table)]))
        .length;
    if (deletesLast) referenced.unshift(table);
    else await deleteRows(tx, table);
    await writeRows(tx, table);
  }
  for (const table of referenced) await deleteRows(tx, table);
  await tx.query('set constraints all immediate');

  for (const table of changed.filter(({ kind }) => kind !== 'append')) {
    const isCounted = table.kind === 'replace' || table.rows <= COUNTED_ROWS;
    const [found] = isCounted ? await tx.query<{ rows: number }>(`select count(*) as rows from ${nameOf(table)}`) : [];
    if (found && found.rows !== table.rows) {
      throw new DataError(
        `${nameOf(table)}: the table would have ${found.rows} rows, not ${table.rows}, so it was changed outside Starlift.\n` +
          `Run "starlift replay ${pipeline}" to write it afresh.`,
      );
    }
    if (table.key && !(await hasPrimaryKey(tx, table))) {
      await tx.alter(`alter table ${nameOf(table)} add primary key (${ident(table.key)})`);
    }
  }
}

/** Gives a table that exists the columns and the grain index that it now needs. */
async function refit(tx: Transaction, table: StagedTable, owned: string[]): Promise<void> {
  const { index, schema } = table;
  const existing = await grainIndexesOn(tx, nameOf(table));
  const serving = index && existing.find((name) => name.startsWith(index.prefix));
  for (const name of existing.filter((name) => name !== serving)) await tx.alter(`drop index ${ident(schema, name)}`);
  await fitColumns(tx, nameOf(table), table.columns, owned, table.afresh);
  if (index && !serving) await tx.query(createIndex(nameOf(table), index));
}

/** A first load is written to Postgres once: its staging table becomes the table. */
async function adoptStage(tx: Transaction, table: StagedTable, stage: Stage): Promise<void> {
  await ensureSchema(tx, table.schema);
  // A table keeps the default privileges of the schema in which it was made, and the staging table was made in `starlift`.
  // It gets those of an empty table made in its place instead.
  await tx.query(`create table ${nameOf(table)} ()`);
  const grants = await readGrants(tx, nameOf(table));
  await tx.query(`drop table ${nameOf(table)};
    alter table ${stageTable(stage)} set schema ${ident(table.schema)};
    alter table ${ident(table.schema, stage.name)} rename to ${ident(table.name)}`);
  await setGrants(tx, nameOf(table), grants);
  const index = `${table.name}_pkey`;
  if (table.key && (await tx.query('select where to_regclass($1) is null', [ident(table.schema, index)])).length) {
    await tx.query(`alter index ${ident(table.schema, `${stage.name}_pkey`)} rename to ${ident(index)}`);
  }
}
