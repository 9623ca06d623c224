import { listLakeTables, readLakeTable } from '../../control/lake-manifest.js';
import { LOG_FOLDER } from '../../delta/delta-actions.js';
import { readLog } from '../../delta/delta-log.js';
import { withSession } from '../../duckdb/session.js';
import { AccessError } from '../../errors.js';
import { listTree } from '../../storage/files.js';
import { isWithin, joinPath, segmentsOf } from '../../storage/paths.js';
import { inLake, runOfFile } from '../../storage/run-lake.js';
import type { Removal, Target, TargetContext } from '../target.js';
import { isEmptyFile } from './empty-file.js';

/** The pipeline's Delta tables, bronze and silver among them. */
export const dropDeltaTables: Target['drop'] = async (context, pipeline) => {
  const removal: Removal = { places: [], files: [] };
  for (const { folder } of await listLakeTables(context.database, pipeline, 'delta')) {
    const files = await filesOfTable(context, pipeline, folder);
    if (files.length) removal.places.push(inLake(context.lake, pipeline, folder));
    removal.files = removal.files.concat(files);
  }
  return removal;
};

/** The log comes last, since only it names the files into which another tool has rearranged the rows. */
async function filesOfTable({ database, lake, signal }: TargetContext, pipeline: string, folder: string) {
  const place = inLake(lake, pipeline, folder);
  const log = await withSession((session) => readLog(session, place), signal).catch((error: unknown) => {
    if (!(error instanceof AccessError && error.cause instanceof SyntaxError)) throw error;
  });
  const wanted = (await readLakeTable(database, pipeline, folder)).files.map(({ path }) => path);
  const named = new Set([...wanted, ...(log?.files.keys() ?? [])].map((path) => joinPath(place, path)));
  const found = await listTree(place);
  const isData = (path: string) =>
    named.has(path) || runOfFile(path) !== undefined || isEmptyFile(segmentsOf(path).at(-1)!);
  return [...found.filter(isData), ...found.filter((path) => isWithin(path, joinPath(place, LOG_FOLDER)))];
}
