import type { Column } from '../duckdb/column.js';
import type { Queryable } from '../postgres/database.js';
import { recordHashes } from './part-hashes.js';
import { stateFiles, type Published } from './published.js';
import type { RunRow } from './runs.js';

export interface LakeFile {
  /** Relative to the table's folder. */
  path: string;
  /** Where the file waits until the publish. */
  staged?: string;
  partition: Record<string, string | null>;
  size: number;
  rows: number;
  /** If it was made by merging small files, their paths. It holds exactly their rows. */
  merges?: string[];
  /** Set while a gold file is staged, for the publish to record. */
  sha256?: string;
}

/** What a Delta table or a CSV file must hold. */
export interface LakeTable {
  columns: Column[];
  partitionBy: string[];
  files: LakeFile[];
}

/** What a publish does to one Delta table or CSV file. */
export interface LakeChange {
  /** Absolute, or below the pipeline's folder in the lake. */
  folder: string;
  format: 'delta' | 'csv';
  columns: Column[];
  partitionBy: string[];
  add: LakeFile[];
  remove: string[] | 'all';
}

export async function recordLakeChange(
  tx: Queryable,
  pipeline: string,
  runId: number,
  change: LakeChange,
): Promise<void> {
  const table = [pipeline, change.folder];
  await tx.query(
    `insert into starlift.lake_tables values ($1, $2, $3, $4, $5, $6, false) on conflict (pipeline, folder)
     do update set format = $3, columns = $4, partition_by = $5, changed_by = $6, synced = false`,
    [...table, change.format, JSON.stringify(change.columns), change.partitionBy, runId],
  );
  await tx.query(
    'delete from starlift.lake_files where pipeline = $1 and folder = $2 and ($3::text[] is null or path = any($3))',
    [...table, change.remove === 'all' ? null : change.remove],
  );
  await tx.query(
    `insert into starlift.lake_files
     select $1, $2, path, staged, partition, size, rows, merges from json_populate_recordset(null::starlift.lake_files, $3)`,
    [...table, JSON.stringify(change.add)],
  );
  await recordHashes(tx, pipeline, change.add);
}

/** What a lake table must hold, read in one snapshot. */
export async function readLakeTable(db: Queryable, pipeline: string, folder: string): Promise<LakeTable> {
  const [table] = await db.query<LakeTable>(
    `select columns, partition_by as "partitionBy", array(
       select json_build_object('path', path, 'staged', staged, 'partition', partition, 'size', size, 'rows', rows, 'merges', merges)
       from starlift.lake_files f where f.pipeline = t.pipeline and f.folder = t.folder order by path) as files
     from starlift.lake_tables t where pipeline = $1 and folder = $2`,
    [pipeline, folder],
  );
  return {
    ...table!,
    files: table!.files.map((file) => ({
      ...file,
      staged: file.staged ?? undefined,
      merges: file.merges ?? undefined,
    })),
  };
}

/** A pipeline's lake tables. One that is not `synced` does not yet show the run that it was `changed_by`. */
export function listLakeTables(db: Queryable, pipeline: string, format?: LakeChange['format']) {
  return db.query<Pick<LakeChange, 'folder' | 'format'> & { changed_by: number; synced: boolean }>(
    `select folder, format, changed_by, synced from starlift.lake_tables
     where pipeline = $1 and format = coalesce($2, format) order by folder`,
    [pipeline, format],
  );
}

/** What a lake table must hold. Undefined if its files are not yet in place after the last publish. */
export async function readSyncedTable(db: Queryable, pipeline: string, folder: string): Promise<LakeTable | undefined> {
  const synced = await db.query('select from starlift.lake_tables where pipeline = $1 and folder = $2 and synced', [
    pipeline,
    folder,
  ]);
  return synced.length ? readLakeTable(db, pipeline, folder) : undefined;
}

/** Notes that a table is up to date with a run, unless a later run has changed it since. */
export async function markSynced(db: Queryable, pipeline: string, folder: string, runId: number): Promise<void> {
  await db.query(
    'update starlift.lake_tables set synced = true where pipeline = $1 and folder = $2 and changed_by = $3',
    [pipeline, folder, runId],
  );
}

/** The parts of a bronze or silver table, by their paths below the pipeline's folder. */
export function readLayerParts(db: Queryable, pipeline: string, folder: string) {
  return db.query<Pick<LakeFile, 'path' | 'size' | 'rows'>>(
    `select folder || '/' || path as path, size, rows from starlift.lake_files where pipeline = $1 and folder = $2 order by 1`,
    [pipeline, folder],
  );
}

export const silverParts = async (db: Queryable, pipeline: string, source: string): Promise<string[]> =>
  (await readLayerParts(db, pipeline, `silver/${source}`)).map(({ path }) => path);

/**
 * The files that a sweep must keep, read in one snapshot: those of the lake tables, and of the tables' states.
 * Undefined if a sweep is unsafe: the run has lost the turn, or a table is not synced and needs its staged files.
 */
export async function readLiveFiles(db: Queryable, run: RunRow) {
  const [live] = await db.query<{ files: [folder: string, path: string][]; state: Published | null }>(
    `select array(select json_build_array(folder, path) from starlift.lake_files where pipeline = $1) as files,
       (select state from starlift.published where pipeline = $1) as state
     from starlift.control where run_id = $2 and holds_turn
       and not exists (select from starlift.lake_tables where pipeline = $1 and not synced)`,
    [run.pipeline, run.run_id],
  );
  return live && { files: live.files, parts: stateFiles(live.state) };
}
