import { listLakeTables, readLakeTable } from '../control/lake-manifest.js';
import { LOG_FOLDER } from '../delta/delta-actions.js';
import { DamagedLog, readLog } from '../delta/delta-log.js';
import { withSession } from '../duckdb/session.js';
import { listTree, statFile } from '../storage/files.js';
import { inLake, runOfFile } from '../storage/lake-layout.js';
import { isWithin, joinPath, segmentsOf } from '../storage/paths.js';
import { isEmptyFile } from './empty-file.js';
import type { ReadContext } from './lake-context.js';

/** The places and the files of a pipeline's Delta tables and CSV files, without any files that others have put beside them. */
export async function findTableFiles(context: ReadContext, pipeline: string) {
  const tables: { place: string; files: string[] }[] = [];
  for (const { folder, format } of await listLakeTables(context.database, pipeline)) {
    const place = inLake(context.lake, pipeline, folder);
    if (format === 'delta') tables.push({ place, files: await filesOfTable(context, pipeline, folder) });
    else if (await statFile(place)) tables.push({ place, files: [place] });
  }
  return tables.filter(({ files }) => files.length);
}

/** The log comes last, since only it names the files into which another tool has rearranged the rows. */
async function filesOfTable({ database, lake, signal }: ReadContext, pipeline: string, folder: string) {
  const place = inLake(lake, pipeline, folder);
  const log = await withSession((session) => readLog(session, place), signal).catch((error: unknown) => {
    if (!(error instanceof DamagedLog)) throw error;
  });
  const wanted = (await readLakeTable(database, pipeline, folder)).files.map(({ path }) => path);
  const named = new Set([...wanted, ...(log?.files.keys() ?? [])].map((path) => joinPath(place, path)));
  const found = await listTree(place);
  const isData = (path: string) =>
    named.has(path) || runOfFile(path) !== undefined || isEmptyFile(segmentsOf(path).at(-1)!);
  return [...found.filter(isData), ...found.filter((path) => isWithin(path, joinPath(place, LOG_FOLDER)))];
}
