import { readLiveFiles } from '../control/lake-manifest.js';
import type { RunRow } from '../control/runs.js';
import { listTree, realUrl, removeFiles } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { inLake, runOfFile } from '../storage/run-lake.js';
import type { TargetContext } from './target.js';

/** Removes from these folders the files of this run and earlier ones that nothing published refers to. */
export async function sweepFolders({ database, lake }: TargetContext, run: RunRow, folders: string[]): Promise<void> {
  if (!folders.length) return;
  const place = (path: string) => inLake(lake, run.pipeline, path);
  const found = (await Promise.all(folders.map((folder) => listTree(folder)))).flat();
  // Read after the listing, so that a worker which wakes late cannot remove a later run's files.
  const live = await readLiveFiles(database, run);
  if (!live) return;
  const places = [...live.files.map(([folder, path]) => joinPath(place(folder), path)), ...live.parts.map(place)];
  // A table whose `output` has been respelt is listed under both spellings, and its files are live under one.
  const kept = new Set(await Promise.all(places.map(realUrl)));
  const names = await Promise.all(found.map(realUrl));
  await removeFiles(
    found.filter((path, index) => (runOfFile(path) ?? Infinity) <= run.run_id && !kept.has(names[index]!)),
  );
}
