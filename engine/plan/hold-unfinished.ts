import { secondsIn } from '../definition/duration.js';
import { offlinePaths, statFile } from '../storage/files.js';
import { joinPath, parentOf } from '../storage/paths.js';
import type { FoundFile } from '../storage/store.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import type { Listing } from './source-listing.js';

/** The files that are readable and completely written. The others wait for a later run, with a warning. */
export async function finishedFiles(listing: Listing, files: FoundFile[]): Promise<FoundFile[]> {
  const { source, signal, warn } = listing;
  const { wait_for: marker, settle } = source;
  const hold = (why: string, waits: (file: FoundFile) => boolean) => {
    const held = new Set(files.filter(waits));
    const [first] = held;
    if (!first) return;
    const subject = held.size > 1 ? `${first.path} and ${held.size - 1} more file(s) wait` : `${first.path} waits`;
    const rest = source.delivers === 'snapshots' ? ' So does the rest of the snapshot.' : '';
    warn(`${source.name}: ${subject} for a later run: ${why}.${rest}`);
    listing.hasWaiting = true;
    files = files.filter((file) => !held.has(file));
  };

  if (marker) {
    const folders = [...new Set(files.map(({ path }) => parentOf(path)))];
    const markers = await transferEach(folders, (folder) => statFile(joinPath(folder, marker)));
    const complete = new Set(folders.filter((_, index) => markers[index]));
    hold(`there is no ${marker} in the folder yet`, ({ path }) => !complete.has(parentOf(path)));
  }
  if (settle) {
    const latest = Date.now() - secondsIn(settle) * 1000;
    hold(`the last change was less than ${settle} ago`, ({ modified }) => modified > latest);
  }
  const offline = await offlinePaths(files);
  hold('in an archive tier such as Glacier. Restore such a file to have it loaded, or add it to exclude', ({ path }) =>
    offline.has(path),
  );
  const unfinished = files.length ? await (await storeOf(source.path)).unfinished?.(files, signal) : undefined;
  hold('open for writing, or still changing', ({ path }) => !!unfinished?.has(path));
  return files;
}
