import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { sharedInstance } from '../duckdb/instance.js';
import { AccessError } from '../errors.js';
import { isSameFile, listBelow, statFile } from './files.js';
import { hashFile } from './hash-files.js';
import { joinPath, parentOf, resolvePath, segmentsOf, splitExtension } from './paths.js';
import type { FoundFile } from './store.js';
import { storeOf } from './stores.js';
import { transferEach } from './transfer-each.js';
import { zipOf, zipsAbove } from './zip.js';

type LoadedFile = Pick<FoundFile, 'path' | 'size' | 'stamp'>;
type ArchivingSource = { path: string; archive?: string };
/** The numbers of a folder's copies by their plain name, as in `orders.csv` to 2 and 5. */
type CopyNumbers = Map<string, number[]>;

/** Each step reads its source afresh, so the files of one step share a folder's listing, and no later step sees it. */
const listings = new WeakMap<ArchivingSource, Map<string, Promise<CopyNumbers>>>();

/**
 * Moves loaded files to the archive, each under its path below the pattern's root. A zip file goes whole.
 * Says which are `gone` from their paths.
 */
export async function archiveFiles(
  loaded: LoadedFile[],
  sourcePattern: string,
  archiveFolder: string,
): Promise<{ gone: string[]; warnings: string[] }> {
  if (!loaded.length) return { gone: [], warnings: [] };
  const whole = (file: LoadedFile) => zipOf(file) ?? file;
  const files = [...new Map(loaded.map((file) => [whole(file).path, whole(file)])).values()];
  const moved = new Set<string>();
  const pattern = segmentsOf(resolvePath('.', sourcePattern));
  // Whatever a writer added to a moved file would never be read.
  const unfinished = await (await storeOf(sourcePattern)).unfinished?.(files);
  const scratch = await mkdtemp(join((await sharedInstance()).folder, 'archive-'));
  const claimed = new Set<string>();
  const archiveOne = async (file: LoadedFile, index: number): Promise<string[]> => {
    const spare = join(scratch, String(index));
    const destination = joinPath(archiveFolder, ...belowRoot(file.path, pattern));
    try {
      if (unfinished?.has(file.path) || !(await archive(file, destination, spare, claimed))) {
        return [
          `${file.path} changed or was opened for writing after it was read, so it was not archived. The next run will see it.`,
        ];
      }
      moved.add(file.path);
      return [];
    } catch (error) {
      // The rows are published by now, so a closed archive must not fail the run.
      if (error instanceof AccessError) return [`${file.path} was loaded but not archived. ${error.message}`];
      throw error;
    } finally {
      await rm(spare, { force: true });
    }
  };
  try {
    const warnings = (await transferEach(files, archiveOne)).flat();
    return { gone: loaded.filter((file) => moved.has(whole(file).path)).map(({ path }) => path), warnings };
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/**
 * The places in a source's archive where a file from `path` may be. The plain name comes first, and needs no listing.
 * The numbered names are listed, not counted up, since any of them may have been removed.
 */
export async function* archivedCopies(path: string, source: ArchivingSource): AsyncGenerator<string> {
  if (!source.archive) return;
  const pattern = segmentsOf(resolvePath('.', source.path));
  const listed = listings.get(source) ?? new Map<string, Promise<CopyNumbers>>();
  listings.set(source, listed);
  // A zip file is archived whole. What is named like one may also be a folder, whose files were archived one by one.
  for (const whole of [...zipsAbove(path).slice(-1), path]) {
    const destination = joinPath(source.archive, ...belowRoot(whole, pattern));
    const member = path.slice(whole.length);
    yield destination + member;
    const folder = parentOf(destination);
    if (!listed.has(folder)) listed.set(folder, listCopyNumbers(folder));
    for (const copy of (await listed.get(folder)!).get(segmentsOf(destination).at(-1)!) ?? [])
      yield numbered(destination, copy) + member;
  }
}

async function listCopyNumbers(folder: string): Promise<CopyNumbers> {
  const copies: CopyNumbers = new Map();
  for (const name of await listBelow(folder)) {
    for (const { 0: mark, index } of name.matchAll(/\.\d+/g)) {
      const [plain, copy] = [name.slice(0, index) + name.slice(index + mark.length), Number(mark.slice(1))];
      if (numbered(plain, copy) === name && !copies.get(plain)?.push(copy)) copies.set(plain, [copy]);
    }
  }
  for (const numbers of copies.values()) numbers.sort((a, b) => a - b);
  return copies;
}

/** The root is what path and pattern spell alike, so it stays the same once the files are gone. */
function belowRoot(path: string, pattern: string[]): string[] {
  const segments = segmentsOf(path);
  let depth = 0;
  while (depth < segments.length - 1 && segments[depth] === pattern[depth]) depth++;
  return segments.slice(depth).filter((name) => name !== '..');
}

/** False if the file has changed and stays where it is. */
async function archive(file: LoadedFile, destination: string, spare: string, claimed: Set<string>): Promise<boolean> {
  const now = await statFile(file.path);
  if (!now) return true;
  if (now.stamp !== file.stamp) return false;
  const [source, target] = [await storeOf(file.path), await storeOf(destination)];
  for (let copy = 1; ; copy++) {
    const candidate = numbered(destination, copy);
    // A rename overwrites, so two files of one call must never try the same name.
    if (claimed.has(candidate)) continue;
    claimed.add(candidate);
    const taken = await target.stat(candidate);
    if (taken) {
      if (await isSameFile(candidate, file.path)) {
        throw new AccessError('The archive is the folder that it lies in. Set archive to another folder.');
      }
      // An equal file is the copy that an interrupted attempt made.
      if (taken.size === file.size && (await digest(candidate, spare)) === (await digest(file.path, spare))) break;
    } else if (source === target && (await source.canRename?.(file.path, candidate))) {
      await source.move([{ from: file.path, to: candidate }]);
      return true;
    } else {
      if (!(await source.download(file.path, spare))) return true;
      if (await target.putIfAbsent(spare, candidate)) break;
      // The winner may be this very write, whose answer was lost, so the name gets a second look.
      claimed.delete(candidate);
      copy--;
    }
  }
  const after = await source.stat(file.path);
  if (after && after.stamp !== file.stamp) return false;
  await source.remove([file.path]);
  return true;
}

/** `orders.csv.gz`, then `orders.2.csv.gz`. */
function numbered(path: string, copy: number): string {
  const [stem, extension, packing] = splitExtension(path);
  return copy === 1 ? path : `${stem}.${copy}${extension}${packing}`;
}

async function digest(path: string, spare: string): Promise<string | undefined> {
  const isThere = await (await storeOf(path)).download(path, spare);
  return isThere ? (await hashFile(spare, new AbortController().signal)).sha256 : undefined;
}
