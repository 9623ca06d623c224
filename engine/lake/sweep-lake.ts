import { listLakeTables, readLiveFiles } from '../control/lake-manifest.js';
import { isClaimed } from '../control/locations.js';
import { pruneHashes } from '../control/part-hashes.js';
import type { RunRow } from '../control/runs.js';
import { listTree, realUrl, removeFiles } from '../storage/files.js';
import { inLake, lakeClaim, runOfFile } from '../storage/lake-layout.js';
import { isAbsolutePath, joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import type { ReadContext } from './lake-context.js';

/** The pipeline's folder in the lake, and those of its Delta tables elsewhere. */
async function ownFolders({ database, lake }: ReadContext, pipeline: string): Promise<string[]> {
  const outputs = (await listLakeTables(database, pipeline, 'delta'))
    .map(({ folder }) => folder)
    .filter(isAbsolutePath);
  // Until the lake's folder is claimed, what is in it belongs to another warehouse.
  return (await isClaimed(database, pipeline, lakeClaim(pipeline))) ? [...outputs, inLake(lake, pipeline)] : outputs;
}

/** Removes empty folders. A killed worker may leave a partition's folder, whose name can hold an erased value. */
export async function pruneLake(context: ReadContext, pipeline: string): Promise<void> {
  for (const folder of await ownFolders(context, pipeline)) await (await storeOf(folder)).pruneTree?.(folder);
}

/** Removes the files of this run and earlier ones that nothing published refers to. */
export async function sweepLake(context: ReadContext, run: RunRow): Promise<void> {
  const { database, lake } = context;
  const folders = await ownFolders(context, run.pipeline);
  const place = (path: string) => inLake(lake, run.pipeline, path);
  const found = (await Promise.all(folders.map((folder) => listTree(folder)))).flat();
  // Read after the listing, so that a worker which wakes late cannot remove a later run's files.
  const live = await readLiveFiles(database, run);
  if (!live) return;
  const places = [...live.files.map(([folder, path]) => joinPath(place(folder), path)), ...live.parts.map(place)];
  // Compared by real URL: after `output` is respelt, a file is listed under both spellings but live under one.
  const kept = new Set(await Promise.all(places.map(realUrl)));
  const names = await Promise.all(found.map(realUrl));
  await removeFiles(
    found.filter((path, index) => (runOfFile(path) ?? Infinity) <= run.run_id && !kept.has(names[index]!)),
  );
  await pruneHashes(database, run, places);
}
