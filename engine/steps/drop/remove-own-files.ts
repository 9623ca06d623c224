import { assertUnderWay } from '../../control/forget-pipeline.js';
import type { LakeContext } from '../../lake/lake-context.js';
import { isWithin, parentOf } from '../../storage/paths.js';
import { byStore } from '../../storage/stores.js';
import type { Removal } from './plan-drop.js';

const FILES_AT_ONCE = 500;

/** Removes the files, and the emptied folders within the pipeline's places. A user's `output` folder itself stays. */
export async function removeOwnFiles(
  { database, signal }: LakeContext,
  runId: number,
  { places, files }: Removal,
): Promise<void> {
  for (const [store, own] of await byStore(files, (path) => path)) {
    // A store removes many files in any order, so the last one, which may be the lake's marker, goes alone.
    for (let first = 0, end; first < own.length; first = end) {
      end = Math.max(first + 1, Math.min(first + FILES_AT_ONCE, own.length - 1));
      // An attempt that wakes late must not remove the files of a new pipeline of the same name.
      await assertUnderWay(database, runId);
      signal.throwIfAborted();
      await store.remove(own.slice(first, end));
    }
    await store.pruneFolders?.(own.filter((path) => places.some((place) => isWithin(parentOf(path), place))));
  }
}
