import { isDeepStrictEqual } from 'node:util';
import { lastCompared } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { hashFiles } from '../storage/hash-files.js';
import type { FoundFile } from '../storage/store.js';
import type { Listing } from './source-listing.js';

/**
 * Plans a snapshot without a `time`: all the files now at the path, if any of them is new. `removed` are the paths that a zip
 * file or a Delta log no longer lists, which is new content too. `afresh` takes the files even if nothing is new.
 */
export async function planSnapshot(
  { database, ledger, signal, plan, source, seen, warn }: Listing,
  files: FoundFile[],
  removed: string[],
  afresh: boolean,
): Promise<RunFile[]> {
  const moved = new Map([...ledger.moved].map(({ file_id, path }) => [file_id, path]));
  const deliveries = await lastCompared(database, plan.pipeline.name, source.name);
  const last = new Map(deliveries.map((each) => [moved.get(each.file_id) ?? each.path, each]));
  const isKnown = ({ path }: FoundFile) => last.has(path) && !!seen.get(path) && !seen.get(path)!.archived;
  const touched = files.filter((file) => isKnown(file) && seen.get(file.path)!.stamp !== file.stamp);
  // A file of another size is new without being hashed, unless it may go on where the last one was cut off.
  const suspects = touched.filter(({ path, size }) => {
    const before = last.get(path)!;
    return before.size === size || (before.compared!.isUnended && before.size < size);
  });
  const hashes = await hashFiles(
    suspects.map(({ path }) => path),
    signal,
    (path) => last.get(path)?.size,
  );

  const [first] = last.values();
  const isNew =
    afresh ||
    !first ||
    !isDeepStrictEqual(first.reader, readerRecordOf(source)) ||
    !files.every(isKnown) ||
    touched.some(({ path }) => hashes.get(path)?.sha256 !== seen.get(path)!.sha256) ||
    removed.some((path) => last.has(path));
  const planned = ({ path, size, stamp }: FoundFile) => ({ source: source.name, path, size, stamp });
  if (!isNew) {
    const here = new Set(files.map(({ path }) => path));
    const gone = source.archive ? undefined : [...last.keys()].find((path) => !here.has(path));
    if (gone && files.length)
      warn(
        `${source.name}: ${gone} of the last snapshot is gone. Its rows stay until a new file makes the next snapshot.`,
      );
    // A `file_id` marks the file as loaded, so that the run archives it.
    return (source.archive ? files : touched).map((file) => ({
      ...planned(file),
      action: 'seen',
      sha256: seen.get(file.path)!.sha256,
      file_id: first.undone ? undefined : last.get(file.path)?.file_id,
    }));
  }

  const [completed] =
    [...hashes].find(([path, { start }]) => start?.cutsLine && start.sha256 === last.get(path)!.sha256) ?? [];
  const replaces = !!completed && !first!.undone;
  if (replaces)
    warn(`${completed} was cut off when run ${first!.run_id} read it, so this snapshot takes the place of that one.`);
  return files.map((file) => ({ ...planned(file), action: 'load', replaces }));
}
