import type { Database, Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import type { ErasedValue, Erasures } from '../rules/erased-values.js';
import type { RunRow } from './runs.js';

/** What an erasure removes directly from a live delivery's silver and rejects, without cleaning it again. */
export interface ErasedInPlace {
  file_id: number;
  loaded: number;
  /** The `_row` of each reject to remove. */
  rejects: string[];
}

export async function readErasures(db: Queryable, pipeline: string): Promise<Erasures> {
  const [erasures] = await db.query<Erasures>(
    `select lake_id as salt, array(
       select json_build_object('source', source, 'column', "column", 'digest', digest, 'length', length, 'rule', rule)
       from starlift.erasures where pipeline = name order by source, "column", digest) as "values"
     from starlift.pipelines where name = $1`,
    [pipeline],
  );
  return erasures!;
}

/** Records erased values for later runs, and updates the rejects and counts of the `inPlace` deliveries. */
export async function recordErasure(
  tx: Queryable,
  pipeline: string,
  runId: number,
  values: ErasedValue[],
  inPlace: ErasedInPlace[],
): Promise<void> {
  await tx.query(
    `insert into starlift.erasures (pipeline, source, "column", digest, length, rule, run_id)
     select distinct on (source, "column", digest) $1, source, "column", digest, length, rule, $2::bigint
     from json_populate_recordset(null::starlift.erasures, $3)
     on conflict (pipeline, source, "column", digest) do update set rule = coalesce(erasures.rule, excluded.rule)`,
    [pipeline, runId, JSON.stringify(values)],
  );
  await tx.query('delete from starlift.failed_rejects where pipeline = $1 and source = any($2)', [
    pipeline,
    values.map(({ source }) => source),
  ]);
  await tx.query(
    `with erased as (select file_id, loaded, rejects, cardinality(rejects) as rejected
                     from json_to_recordset($2) e (file_id integer, loaded bigint, rejects bigint[])),
       gone as (delete from starlift.rejects where pipeline = $1 and _row in (select unnest(rejects) from erased))
     update starlift.files f set loaded = f.loaded - e.loaded, rejected = f.rejected - e.rejected,
       read = f.read - e.loaded - e.rejected, skipped = f.skipped + e.loaded + e.rejected
     from erased e where f.pipeline = $1 and f.file_id = e.file_id`,
    [pipeline, JSON.stringify(inPlace)],
  );
}

/** The stored rejects of these deliveries, as `[_row, line, raw, passed]`. */
export async function readRejectsOf(db: Queryable, pipeline: string, ids: number[]) {
  const rows = await db.query<{ cells: (string | null)[] }>(
    `select array[_row::text, line::text, raw, passed] as cells from starlift.rejects where pipeline = $1 and _row / ${ROWS_PER_FILE} = any($2::bigint[])`,
    [pipeline, ids],
  );
  return rows.map((row) => row.cells);
}

/** Whether an erasure's clean-up after its commit is still due: Delta logs, statistics, messages and Temporal. */
export async function hasUntidyErasures(db: Queryable, pipeline: string): Promise<boolean> {
  return (
    (await db.query('select from starlift.erasures where pipeline = $1 and not tidied limit 1', [pipeline])).length > 0
  );
}

export async function markErasuresUntidy(tx: Queryable, pipeline: string, runId: number): Promise<void> {
  await tx.query('update starlift.erasures set tidied = false, run_id = $2 where pipeline = $1', [pipeline, runId]);
}

/** Marks the clean-up as done, except for erasures that a later run has made or reopened. */
export async function markErasuresTidy(db: Queryable, pipeline: string, runId: number): Promise<void> {
  await db.query('update starlift.erasures set tidied = true where pipeline = $1 and run_id <= $2', [pipeline, runId]);
}

/** The runs that have an error or warnings, which may quote a value. */
export function readRunsWithMessages(db: Queryable, pipeline: string): Promise<RunRow[]> {
  return db.query<RunRow>(
    `select * from starlift.control
     where pipeline = $1 and not holds_turn and (error is not null or json_array_length(summary -> 'warnings') > 0)`,
    [pipeline],
  );
}

/** Runs `analyze` on the pipeline's tables, since Postgres's statistics may hold erased values. */
export async function renewStatistics(db: Database, pipeline: string): Promise<void> {
  const tables = await db.query<{ location: string }>(
    `select location from starlift.locations
     where pipeline = $1 and case when cardinality(columns) > 0 then to_regclass(location) is not null end`,
    [pipeline],
  );
  const own = ['control', 'lake_files'].map((name) => `starlift.${name}`);
  for (const table of [...tables.map(({ location }) => location), ...own]) await db.query(`analyze ${table}`);
  // An empty table would keep its old statistics, so these are sampled with a blank row that nobody else sees.
  for (const table of ['starlift.rejects', 'starlift.failed_rejects']) {
    await db.transaction((tx) =>
      tx.query(`insert into ${table} (pipeline, run_id, source, _row, file, line, reason, raw) values ('', 0, '', 0, '', 0, '', '');
        analyze ${table}; delete from ${table} where pipeline = ''`),
    );
  }
}
