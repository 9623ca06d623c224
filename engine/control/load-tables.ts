import { createReadStream } from 'node:fs';
import { AccessError } from '../errors.js';
import { copyRows } from '../postgres/copy-rows.js';
import type { Queryable, Transaction } from '../postgres/database.js';
import { ensureSchema } from '../postgres/ensure-schema.js';
import { ensureReplicaIdentity } from '../postgres/replica-identity.js';
import { columnDefinitions } from '../postgres/table-columns.js';
import { ident, idents } from '../sql/quote.js';
import { CONTROL_TABLES } from './control-tables.js';
import type { Dump } from './dump-tables.js';
import { writePublished, type Published } from './published.js';

/** The entry in `starlift.locations` that marks a restore as unfinished, so that repeating it continues it. */
const restoreClaim = (backup: string) => `restore:${backup}`;

export async function isRestoring(db: Queryable, backup: string): Promise<boolean> {
  return (await db.query('select from starlift.locations where location = $1', [restoreClaim(backup)])).length > 0;
}

export async function endRestore(db: Queryable, backup: string): Promise<void> {
  await db.query('delete from starlift.locations where location = $1', [restoreClaim(backup)]);
}

/** Refuses a database that has a pipeline, or any of these tables. */
export async function assertDatabaseEmpty(db: Queryable, tables: string[]): Promise<void> {
  const [found] = await db.query<{ name: string; pipelines: string[]; tables: string[] }>(
    `select current_database() as name,
       array(select name from starlift.pipelines union select pipeline from starlift.control where holds_turn order by 1) as pipelines,
       array(select name from unnest($1::text[]) name where to_regclass(name) is not null) as tables`,
    [tables],
  );
  const [pipeline, table] = [found!.pipelines[0], found!.tables[0]];
  if (!pipeline && !table) return;
  throw new AccessError(
    `Postgres: the database "${found!.name}" is not empty: it has the ${pipeline ? `pipeline ${pipeline}` : `table ${table}`}.\n` +
      'Nothing was restored. Set STARLIFT_DATABASE_URL to an empty database, or STARLIFT_HOME to a new folder.',
  );
}

/** Fills the control tables and makes the lookups. The next run of each pipeline writes its targets. */
export async function loadTables(
  tx: Transaction,
  backup: string,
  { tables, sequences }: Pick<Dump, 'tables' | 'sequences'>,
  signal: AbortSignal,
): Promise<void> {
  // A deploy or another restore may have come since the database was found empty.
  await tx.query('lock table starlift.pipelines in exclusive mode');
  await assertDatabaseEmpty(tx, []);
  // The runs of dropped pipelines may be left, under ids that the backup has too.
  for (const name of Object.keys(CONTROL_TABLES).toReversed()) await tx.query(`delete from ${ident('starlift', name)}`);

  for (const { schema, name, columns, file } of tables) {
    const table = ident(schema, name);
    if (schema !== 'starlift') {
      await ensureSchema(tx, schema);
      await tx.query(`create table ${table} (${columnDefinitions(columns)})`);
      await ensureReplicaIdentity(tx, table, true);
    }
    const named = `${table} (${idents(columns.map((column) => column.name))})`;
    await copyRows(tx, named, 'text', createReadStream(file), signal);
  }
  await tx.query(
    `select setval(format('starlift.%I', key), value::bigint) from json_each_text($1)
     where to_regclass(format('starlift.%I', key)) is not null`,
    [sequences],
  );

  const published = await tx.query<{ pipeline: string; run_id: number; state: Published }>(
    'select pipeline, run_id, state from starlift.published',
  );
  for (const { pipeline, run_id, state } of published)
    await writePublished(tx, pipeline, run_id, { ...state, unwritten: state.unwritten ?? { recleans: [] } });
  await tx.query(`insert into starlift.locations (location, pipeline) values ($1, '')`, [restoreClaim(backup)]);
}
