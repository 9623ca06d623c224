import { copyRows, type Export } from '../postgres/copy-rows.js';
import { SETTINGS, type Database, type Queryable, type Transaction } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import { EXPIRED } from './expiry.js';
import { movedPaths } from './moved-files.js';
import type { RunRow } from './runs.js';

export interface Reject {
  run_id: number;
  source: string;
  file: string;
  /** The physical line on which the record starts. */
  line: number;
  /** Null if the record could not be split into columns. */
  column: string | null;
  reason: string;
  raw: string;
}

export interface RejectFilter {
  run?: number;
  source?: string;
  limit?: number;
}

/** The deliveries whose rejects are out of date: they were undone, or a whole table has since brought them again. */
const SUPERSEDED = `select file_id from (
  select file_id, undone or run_id < max(run_id) filter (where compared ->> 'extent' <> 'part' and not undone)
    over (partition by source) as is_old from starlift.files where pipeline = $1 and compared is not null) files where is_old`;

/** A run's rejects are in one of the two tables. Failed and superseded ones match only if the filter names their run. */
const MATCHING = `from (select * from starlift.rejects union all select * from starlift.failed_rejects where run_id = $2::bigint) rejects
  where pipeline = $1 and (run_id = $2 or $2 is null and _row / ${ROWS_PER_FILE} not in (${SUPERSEDED}))
    and ($3::text is null or source = $3) and reason <> '${EXPIRED}'`;

/** A schedule may fail on the same files again and again, so only so many failed runs keep their rejects. */
const FAILED_RUNS_KEPT = 10;

const PAGE_CHARACTERS = 4_000_000;

export async function countStoredRejects(db: Queryable, pipeline: string, filter: RejectFilter): Promise<number> {
  const [row] = await db.query<{ count: number }>(`select count(*) ${MATCHING}`, [pipeline, filter.run, filter.source]);
  return row?.count ?? 0;
}

/** How many rejects of loaded files have expired under `retain`, going by the ledger's counts. */
export async function countExpiredRejects(db: Queryable, pipeline: string, filter: RejectFilter): Promise<number> {
  const [row] = await db.query<{ count: number }>(
    `select coalesce(sum(rejected), 0)::bigint as count from starlift.files f
     where pipeline = $1 and live and bronze_part is null and rejected > 0
       and ($2::bigint is null or run_id = $2) and ($3::text is null or source = $3)
       and not exists (select from starlift.rejects r where r.pipeline = $1 and reason <> '${EXPIRED}'
         and _row >= f.file_id::bigint * ${ROWS_PER_FILE} and _row < (f.file_id + 1)::bigint * ${ROWS_PER_FILE})`,
    [pipeline, filter.run, filter.source],
  );
  return row!.count;
}

/** The rejects of a pipeline's loaded files, in file order, from one snapshot and a page at a time. */
export async function* streamRejects(db: Database, pipeline: string, filter: RejectFilter): AsyncGenerator<Reject> {
  const client = await db.connect();
  try {
    // A slow reader, such as a pager, keeps this transaction idle.
    await client.query(`begin read only; ${SETTINGS}; set local idle_in_transaction_session_timeout = 0`);
    await client.query(
      `declare rejects no scroll cursor for
       select run_id, source, file, line, "column", reason, raw ${MATCHING} order by _row limit $4`,
      [pipeline, filter.run, filter.source, filter.limit],
    );
    for (let size = 20; ;) {
      const { rows } = await client.query<Reject>(`fetch ${size} from rejects`);
      yield* rows;
      if (rows.length < size) return;
      const longest = Math.max(...rows.map((row) => row.raw.length), 1);
      size = Math.min(size * 10, 5000, Math.ceil(PAGE_CHARACTERS / longest));
    }
  } finally {
    client.release(true);
  }
}

const PASSED_PAGE = 20_000;

/**
 * Pages of `[_row, path, line, passed]` for a source's stored rejects: of the files that a run keeps (`kept`), of those
 * that it drops or cleans again (`gone`), or both. A file whose rejects are no longer stored gets one row without
 * values, so that its snapshots delete no key.
 */
export async function* readPassedValues(
  db: Queryable,
  {
    pipeline,
    source,
    runId,
    kept,
    gone,
  }: { pipeline: string; source: string; runId: number; kept: boolean; gone: boolean },
): AsyncGenerator<(string | null)[][]> {
  if (!kept && !gone) return;
  const files = await db.query<{ file_id: number; path: string }>(
    `select file_id, path from starlift.files where pipeline = $1 and source = $2 and live and rejected > 0
       and case when file_id in (select file_id from starlift.run_files where run_id = $3 and action in ('drop', 'reclean'))
         then $5::boolean else $4::boolean end`,
    [pipeline, source, runId, kept, gone],
  );
  const moved = await movedPaths(db, runId, source);
  const paths = new Map(files.map(({ file_id, path }) => [file_id, moved.get(file_id) ?? path]));
  const unseen = new Map(paths);
  for (let after = '0'; paths.size;) {
    const page = await db.query<{ id: number; row: string; line: string; passed: string | null }>(
      `select _row / ${ROWS_PER_FILE} as id, _row::text as row, line::text, passed from starlift.rejects
       where pipeline = $1 and _row > $2::bigint and _row / ${ROWS_PER_FILE} = any($3::bigint[]) order by _row limit ${PASSED_PAGE}`,
      [pipeline, after, [...paths.keys()]],
    );
    yield page.map(({ id, row, line, passed }) => [row, paths.get(id)!, line, passed]);
    for (const { id } of page) unseen.delete(id);
    if (page.length < PASSED_PAGE) break;
    after = page.at(-1)!.row;
  }
  if (unseen.size) yield [...unseen].map(([id, path]) => [String(BigInt(id) * BigInt(ROWS_PER_FILE)), path, '1', null]);
}

/** The sources that a pipeline declares, and those that it has loaded files of. */
export async function knownSources(db: Queryable, pipeline: string): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    `select table_name as name from starlift.validation_definition where pipeline = $1
     union select source from starlift.files where pipeline = $1 order by 1`,
    [pipeline],
  );
  return rows.map((row) => row.name);
}

/** Stores the rejects of a run that failed. `rows` has the columns of `starlift.rejects`. */
export async function keepFailedRejects(
  tx: Transaction,
  run: RunRow,
  rows: Export,
  signal: AbortSignal,
): Promise<void> {
  await tx.query(
    `delete from starlift.failed_rejects where pipeline = $1 and run_id not in (
       select distinct run_id from starlift.failed_rejects where pipeline = $1 and run_id <> $2 order by 1 desc limit $3)`,
    [run.pipeline, run.run_id, FAILED_RUNS_KEPT - 1],
  );
  for (const piece of rows.pieces)
    await piece((bytes) => copyRows(tx, 'starlift.failed_rejects', rows.format, bytes, signal));
}
