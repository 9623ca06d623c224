import { forgetLakeRun } from '../control/lake-identity.js';
import { listLakeTables, readLakeTable, type LakeFile, type LakeTable } from '../control/lake-manifest.js';
import { deliveriesOfSource } from '../control/ledger.js';
import { forgetHash, recordHashes } from '../control/part-hashes.js';
import type { Pipeline } from '../definition/pipeline.js';
import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { readLog } from '../delta/delta-log.js';
import { deltaSelect } from '../delta/delta-types.js';
import { QUICK_PARQUET } from '../duckdb/parquet-columns.js';
import { withSession, type Session } from '../duckdb/session.js';
import { noRows } from '../model/relations.js';
import type { Queryable } from '../postgres/database.js';
import { fileIdOf, isFromFiles, ROWS_PER_FILE } from '../readers/bronze.js';
import { literal, scanParquet } from '../sql/quote.js';
import { statFile } from '../storage/files.js';
import { hashFile } from '../storage/hash-files.js';
import { fetchImmutable, forget } from '../storage/kept-copies.js';
import { inLake } from '../storage/lake-layout.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import { assertWritable } from './assert-writable.js';
import type { ReadContext } from './lake-context.js';
import { nextEntry, pathsOf } from './next-entry.js';
import { syncDeltaTable } from './sync-delta-table.js';
import { traceRearrangements } from './trace-rearrangements.js';

/** The compressed size of a row group. DuckDB holds one in memory for each thread that reads or writes. */
const GROUP_BYTES = 2 * 2 ** 20;

/** A bronze or silver table whose log does not list just the parts that the ledger names. */
export interface AlteredLayer {
  folder: string;
  /** It was up to date with the last publish, so the difference comes from another tool. */
  synced: boolean;
}

/** Finds the bronze and silver tables to mend. Only reads, and throws if another one can no longer be written. */
export async function findAlteredLayers(
  { database, lake, signal }: ReadContext,
  { name, sources }: Pipeline,
): Promise<AlteredLayer[]> {
  const own = sources.flatMap((source) => [`bronze/${source.name}`, `silver/${source.name}`]);
  const layers = (await listLakeTables(database, name, 'delta')).filter(({ folder }) => own.includes(folder));
  const altered = await transferEach(layers, async ({ folder, synced }) => {
    const place = inLake(lake, name, folder);
    const log = await withSession((session) => readLog(session, place), signal);
    if (await nextEntry(place, log, await readLakeTable(database, name, folder))) return [{ folder, synced }];
    assertWritable(place, log);
    return [];
  });
  return altered.flat();
}

/**
 * Puts a bronze or silver table's own parts back in its log, where another tool has taken them out. The ledger names the
 * part of each delivery, so other files cannot stand in for them, and VACUUM would delete them. Returns a warning.
 */
export async function mendLayer(
  session: Session,
  { database, lake }: ReadContext,
  pipeline: string,
  { folder, synced }: AlteredLayer,
): Promise<string | undefined> {
  const place = inLake(lake, pipeline, folder);
  const wanted = () => readLakeTable(database, pipeline, folder);
  const snapshot = await readLog(session, place);
  const table = await wanted();
  const entry = await nextEntry(place, snapshot, table);
  const unlisted = entry?.added ?? [];
  const found = await transferEach(unlisted, ({ path }) => statFile(joinPath(place, path)));
  const deleted = unlisted.filter((_, index) => !found[index]);

  const [layer, source] = folder.split('/') as ['bronze' | 'silver', string];
  const deliveries = deleted.length ? await deliveriesOfSource(database, pipeline, source) : [];
  const traced = deleted.length ? await traceRearrangements(place, snapshot, pathsOf(table)) : 'changed';
  const lost: string[] = [];
  for (const part of deleted) {
    // If the log entries that would prove the rows unchanged have been cleaned up, the row count is the only check.
    const isInLog = traced instanceof Set ? traced.has(part.path) : traced === 'gone' && synced;
    const ids = deliveries
      .filter((each) => each[`${layer}_part`] === `${folder}/${part.path}`)
      .map((each) => each.file_id);
    const file = isInLog && (await remakePart(session, place, snapshot, table, part, ids));
    if (file) await putBack(session, database, pipeline, file, joinPath(place, part.path));
    else lost.push(part.path);
  }

  // Checked last: the remedy for some refusals is to delete the log, which is needed above to find the rows.
  assertWritable(place, snapshot, entry);
  if (lost.length) {
    return `${joinPath(place, lost[0]!)} was deleted outside Starlift, and the table no longer has its rows as they were. "starlift repair ${pipeline}" makes it again.`;
  }
  if (!entry || !synced) return undefined;
  await syncDeltaTable(session, place, wanted);
  return `${place} was changed outside Starlift, so its own files were put back. Leave bronze and silver out of OPTIMIZE and other writes.`;
}

/** Stores a remade part, whose bytes differ. The old hash goes first, so a crash here cannot make it look damaged. */
async function putBack(
  session: Session,
  database: Queryable,
  pipeline: string,
  file: string,
  path: string,
): Promise<void> {
  const { sha256 } = await hashFile(file, session.signal);
  await Promise.all([forgetHash(database, path), forget(path)]);
  if (await (await storeOf(path)).putIfAbsent(file, path)) await recordHashes(database, pipeline, [{ path, sha256 }]);
  // So the run's end copies the new hash to the lake, even if it publishes nothing.
  await forgetLakeRun(database, pipeline);
}

/** Remakes a deleted part locally, from its deliveries' rows in another tool's files. Undefined if rows are missing. */
async function remakePart(
  session: Session,
  place: string,
  snapshot: DeltaSnapshot,
  table: LakeTable,
  part: LakeFile,
  ids: number[],
): Promise<string | undefined> {
  const own = pathsOf(table);
  const others = [...snapshot.files]
    .filter(
      ([path, add]) =>
        !own.has(path) && table.partitionBy.every((name) => add.partitionValues[name] === part.partition[name]),
    )
    .map(([path]) => joinPath(place, path));
  const columns = table.columns.filter(({ name }) => !table.partitionBy.includes(name));
  const copies = await fetchImmutable(session, others);
  const rows = copies.length ? scanParquet(copies, 'union_by_name = true') : `(${noRows(columns)})`;
  // The bounds let DuckDB skip the row groups of other parts.
  const bounds = `_row between ${ids[0] ?? 0} * ${ROWS_PER_FILE} and ${(ids.at(-1) ?? 0) + 1} * ${ROWS_PER_FILE}`;
  const groupRows = Math.min(122_880, Math.ceil((GROUP_BYTES * (part.rows || 1)) / part.size));
  const file = session.scratchFile('parquet');
  const written = await session.run(
    `copy (select ${deltaSelect(columns)} from ${rows} where ${bounds} and ${isFromFiles(ids)} order by ${fileIdOf('_row')}, _line, _row)
     to ${literal(file)} (${QUICK_PARQUET}, row_group_size ${groupRows})`,
  );
  return written === part.rows ? file : undefined;
}
