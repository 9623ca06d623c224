import { threshold } from './tuning.js';

/** So that one run does not pay for all the files that an earlier release left. */
const MAX_MERGED_FILES = 500;

/** A file of half this size is no longer small. A correction writes a whole file again, so merging makes none larger. */
export const MERGED_BYTES = 2 ** 24;

/**
 * The files to merge into one of at most `limit`, if there are too many small ones. Past the smallest three, a file joins
 * only those that together outweigh it, so a row is copied a few times in its life and not by every merge.
 */
export function pickToMerge<File>(files: File[], sizeOf: (file: File) => number, limit = Infinity): File[] {
  const small = files.filter((file) => sizeOf(file) < limit / 2).sort((a, b) => sizeOf(a) - sizeOf(b));
  if (small.length <= threshold('STARLIFT_SMALL_FILES', 6)) return [];
  const picked: File[] = [];
  let sum = 0;
  for (const file of small.slice(0, MAX_MERGED_FILES)) {
    if (sum + sizeOf(file) > limit || (picked.length >= 3 && sizeOf(file) > sum)) break;
    picked.push(file);
    sum += sizeOf(file);
  }
  return picked.length > 1 ? picked : [];
}
