import { pipeline as pipe } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import type { Queryable, Transaction } from '../postgres/database.js';
import type { ReaderRecord } from '../readers/reader-record.js';
import { GONE, UNCHANGED_RECORDS, type Compared } from './ledger.js';

/** A row of `starlift.run_files`: one thing that a run will do to the ledger. */
export interface RunFile {
  /**
   * `load` a new delivery, `reclean` a stored one from bronze, `drop` its rows, `reread` one into bronze only, `move`
   * one to `path`, or note that a path was `seen`.
   */
  action: 'load' | 'reclean' | 'drop' | 'reread' | 'move' | 'seen';
  batch?: number;
  file_id?: number;
  source: string;
  path: string;
  size: number;
  stamp?: string;
  sha256?: string;
  replaces?: boolean;
  read?: number;
  skipped?: number;
  unchanged?: number;
  /** Which piece of a database's table it is. This goes into its batch, and is not stored here. */
  piece?: string;
}

/** Writes a run's files, and gives each new delivery its id. COPY takes half the time of an insert. */
export async function insertRunFiles(tx: Transaction, runId: number, files: RunFile[]): Promise<void> {
  if (!files.length) return;
  const [reserved] = await tx.query<{ ids: number[] | null }>(
    `select json_agg(nextval('starlift.file_ids')) as ids from generate_series(1, $1)`,
    [files.filter((file) => file.action === 'load').length],
  );
  const ids = (reserved!.ids ?? []).values();
  const text = (value?: string) => (value === undefined ? '' : `"${value.replaceAll('"', '""')}"`);
  const lineOf = ({
    action,
    batch,
    file_id,
    source,
    path,
    size,
    stamp,
    sha256,
    replaces = false,
    read,
    skipped,
    unchanged,
  }: RunFile) => {
    const id = action === 'load' ? ids.next().value : file_id;
    return `${[runId, action, batch, id, text(source), text(path), size, text(stamp), text(sha256), replaces, read, skipped, unchanged].join()}\n`;
  };
  // Postgres works on one piece while the next is made.
  function* pieces() {
    for (let start = 0; start < files.length; start += 1000)
      yield files
        .slice(start, start + 1000)
        .map(lineOf)
        .join('');
  }
  const columns =
    'run_id, action, batch, file_id, source, path, size, stamp, sha256, replaces, read, skipped, unchanged';
  const copy = `copy starlift.run_files (${columns}) from stdin (format csv, encoding 'UTF8')`;
  await pipe(pieces, tx.client.query(copyFrom(copy)));
}

/** The files of a batch whose rows go to silver. */
export function readBatchFiles(db: Queryable, runId: number, batch: number) {
  return db.query<{
    file_id: number;
    path: string;
    size: number;
    sha256: string | null;
    read: number | null;
    skipped: number | null;
    unchanged: number;
  }>(
    `select file_id, path, size, sha256, read, skipped, ${UNCHANGED_RECORDS} from starlift.run_files
     where run_id = $1 and batch = $2 and action <> 'reread' order by file_id`,
    [runId, batch],
  );
}

/** Records each file's hash, counts and reader settings. Records count as loaded until `noteRejected` has run. */
export async function noteIngested(
  tx: Queryable,
  runId: number,
  batch: number,
  files: { file_id: number; size: number; sha256: string; read: number; skipped: number; isOutdated?: boolean }[],
  reader: ReaderRecord,
): Promise<void> {
  const columns = (['file_id', 'size', 'sha256', 'read', 'skipped'] as const).map((name) =>
    files.map((file) => file[name]),
  );
  await withoutNestedLoops(tx, () =>
    tx.query(
      `update starlift.run_files f set size = n.size, sha256 = n.sha256, read = n.read, loaded = n.read, rejected = 0,
         skipped = n.skipped, reader = case when n.file_id <> all($9::int[]) then $8::jsonb end
       from unnest($3::int[], $4::bigint[], $5::text[], $6::bigint[], $7::bigint[]) n (file_id, size, sha256, read, skipped)
       where run_id = $1 and batch = $2 and f.file_id = n.file_id`,
      [
        runId,
        batch,
        ...columns.map((values) => `{${values.map((value) => (value === GONE ? '""' : value)).join()}}`),
        reader,
        files.filter((file) => file.isOutdated).map((file) => file.file_id),
      ],
    ),
  );
}

/** The deliveries that a run loads for a source. They have their counts once they are read. */
export function readNewDeliveries(db: Queryable, runId: number, source: string) {
  return db.query<{ file_id: number; batch: number; path: string; size: number; read: number; skipped: number }>(
    `select file_id, batch, path, size, read, skipped from starlift.run_files
     where run_id = $1 and source = $2 and action = 'load' order by file_id`,
    [runId, source],
  );
}

export async function noteCompared(
  tx: Queryable,
  runId: number,
  files: { file_id: number; unchanged: number; compared: Compared }[],
): Promise<void> {
  await withoutNestedLoops(tx, () =>
    tx.query(
      `update starlift.run_files f set unchanged = n.unchanged, compared = n.compared
       from json_populate_recordset(null::starlift.run_files, $2) n where f.run_id = $1 and f.file_id = n.file_id`,
      [runId, JSON.stringify(files)],
    ),
  );
}

/** Notes how many records of each file the cleaning rejected. The others were loaded. */
export async function noteRejected(
  tx: Queryable,
  runId: number,
  batch: number,
  files: { file_id: number; rejected: number }[],
): Promise<void> {
  const rejected = `coalesce(($3::jsonb ->> file_id::text)::bigint, 0)`;
  await tx.query(
    `update starlift.run_files set loaded = read - ${rejected}, rejected = ${rejected}
     where run_id = $1 and batch = $2 and action <> 'reread' and rejected is distinct from ${rejected}`,
    [
      runId,
      batch,
      Object.fromEntries(files.filter((file) => file.rejected).map((file) => [file.file_id, file.rejected])),
    ],
  );
}

/** The ids of a source's deliveries whose rows leave their silver parts in this run. */
export async function readLeavingIds(db: Queryable, runId: number, source: string): Promise<number[]> {
  const rows = await db.query<{ file_id: number }>(
    `select file_id from starlift.run_files where run_id = $1 and source = $2 and action in ('drop', 'reclean')`,
    [runId, source],
  );
  return rows.map((row) => row.file_id);
}

/** The files of a source that this run has loaded, or found loaded, and has yet to archive. */
export function readLoadedFiles(db: Queryable, pipeline: string, runId: number, source: string) {
  return db.query<{ path: string; size: number; stamp: string }>(
    `select path, size, stamp from starlift.run_files r
     where run_id = $1 and source = $2 and action in ('load', 'seen') and file_id is not null and sha256 <> '${GONE}' and not exists (
       select from starlift.seen_files s where (s.pipeline, s.source, s.path) = ($3, $2, r.path) and archived)`,
    [runId, source, pipeline],
  );
}

/** A run's new rows have no statistics, and Postgres would join thousands of them in a nested loop. */
export async function withoutNestedLoops(tx: Queryable, work: () => Promise<unknown>): Promise<void> {
  await tx.query('set local enable_nestloop = off');
  await work();
  await tx.query('set local enable_nestloop to default');
}
