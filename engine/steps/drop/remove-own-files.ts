import { assertUnderWay } from '../../control/forget-pipeline.js';
import { isWithin, joinPath, parentOf } from '../../storage/paths.js';
import { byStore } from '../../storage/stores.js';
import type { Removal, TargetContext } from '../../targets/target.js';

const FILES_AT_ONCE = 500;

/** Removes the files, and the emptied folders within the pipeline's places. A user's `output` folder itself stays. */
export async function removeOwnFiles(
  { database, signal }: TargetContext,
  runId: number,
  { places, files }: Removal,
): Promise<void> {
  for (const [store, own] of await byStore(files, (path) => path)) {
    for (let first = 0; first < own.length; first += FILES_AT_ONCE) {
      // An attempt that wakes late must not remove the files of a new pipeline of the same name.
      await assertUnderWay(database, runId);
      signal.throwIfAborted();
      await store.remove(own.slice(first, first + FILES_AT_ONCE));
    }
    const folders = new Set(own.map(parentOf));
    const isOwn = (folder: string) => places.some((place) => isWithin(folder, place));
    for (const folder of folders) if (isOwn(folder)) folders.add(parentOf(folder));
    const deepestFirst = [...folders].filter(isOwn).sort((a, b) => b.length - a.length);
    await store.pruneFolders?.(deepestFirst.map((folder) => joinPath(folder, 'file')));
  }
}
