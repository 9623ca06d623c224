// The engine's file operations, each of which picks the store from the path.
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileGone } from './file-faults.js';
import { isUrl, joinPath, parentOf, segmentsOf } from './paths.js';
import type { FoundFile, Move } from './store.js';
import { byStore, inSameStore, storeOf } from './stores.js';
import { transferEach } from './transfer-each.js';
import { extractMembers, zipsAbove } from './zip.js';

export interface ListOptions {
  signal?: AbortSignal;
  /** Folders to leave out where they lie below the pattern's root. */
  exclude?: string[];
}

/** The data files that a file, folder or glob names, sorted by path. */
export async function listFiles(pattern: string, { signal, exclude = [] }: ListOptions = {}): Promise<FoundFile[]> {
  signal?.throwIfAborted();
  const reachable = exclude.filter((folder) => inSameStore(folder, pattern));
  const files = await (await storeOf(pattern)).find(pattern, reachable, signal);
  return files.sort((a, b) => (a.path < b.path ? -1 : 1));
}

/** Every file below a folder, hidden and temporary ones too. */
export async function listTree(folder: string): Promise<string[]> {
  return (await (await storeOf(folder)).list(folder)).sort();
}

/** As `listTree`, with each path from the folder on and with forward slashes. */
export async function listBelow(folder: string): Promise<string[]> {
  const depth = segmentsOf(joinPath(folder, 'file')).length - 1;
  return (await listTree(folder)).map((path) => segmentsOf(path).slice(depth).join('/'));
}

export async function statFile(path: string): Promise<FoundFile | undefined> {
  return (await storeOf(path)).stat(path);
}

/** The paths of those listed files that cannot be read until they are restored from an archive tier. */
export async function offlinePaths(files: readonly FoundFile[]): Promise<Set<string>> {
  const suspects = files.filter(({ offline }) => offline);
  const now = await transferEach(suspects, ({ path }) => statFile(path));
  return new Set(now.flatMap((file) => (file?.offline ? file.path : [])));
}

/** One spelling for a URL that has several, as in Azure. A path that its store cannot resolve stays as it is. */
export async function realUrl(path: string): Promise<string> {
  const store = isUrl(path) ? await storeOf(path) : undefined;
  return (await store?.realPath?.(path).catch(() => path)) ?? path;
}

/** The canonical path of a folder, with symbolic links and the like resolved. It need not exist yet. */
export async function realFolder(folder: string): Promise<string> {
  const file = joinPath(folder, 'file');
  const real = await ((await storeOf(folder)).realPath?.(file) ?? Promise.resolve(file)).catch(() => undefined);
  if (real) return parentOf(real);
  const parent = parentOf(folder);
  return isUrl(folder) || parent === folder ? folder : join(await realFolder(parent), basename(folder));
}

/** Whether two paths of existing files are names of one file. */
export async function isSameFile(one: string, other: string): Promise<boolean> {
  if (!inSameStore(one, other)) return false;
  const store = await storeOf(one);
  return store.realPath ? (await store.realPath(one)) === (await store.realPath(other)) : one === other;
}

/** Where each file can be read on this machine: where it is if its store allows, or else downloaded or unzipped below `folder`. */
export async function localCopies(paths: readonly string[], folder: string, signal?: AbortSignal): Promise<string[]> {
  signal?.throwIfAborted();
  const unzipped = await unzipMembers(paths, folder, signal);
  const copies = paths.map((path) => unzipped.get(path) ?? path);
  const others = [...paths.keys()].filter((index) => !unzipped.has(paths[index]!));
  for (const [store, indexes] of await byStore(others, (index) => paths[index]!)) {
    if (store.localPath) {
      for (const index of indexes) {
        if (index % 256 === 255) await setImmediate(undefined, { signal });
        copies[index] = store.localPath(paths[index]!);
      }
      continue;
    }
    await mkdir(folder, { recursive: true });
    const downloads = await mkdtemp(join(folder, 'fetched-'));
    await transferEach(indexes, async (index) => {
      const path = paths[index]!;
      const name = basename(path).slice(-80);
      copies[index] = join(downloads, `${index}-${name.replace(/[^\w.-]/g, '_')}`);
      if (!(await store.download(path, copies[index], signal))) throw fileGone(path);
    });
  }
  return copies;
}

/** Unpacks those of the paths that lie in a zip file, and returns their copies. */
async function unzipMembers(
  paths: readonly string[],
  folder: string,
  signal?: AbortSignal,
): Promise<Map<string, string>> {
  const members = new Map<string, string[]>();
  for (const path of paths) {
    const zip = zipsAbove(path).at(-1);
    if (zip && !members.get(zip)?.push(path)) members.set(zip, [path]);
  }
  const copies = new Map<string, string>();
  await transferEach([...members], async ([zip, own]) => {
    // The name may be that of a real folder that ends in .zip.
    if (!(await statFile(zip))) return;
    await mkdir(folder, { recursive: true });
    const into = await mkdtemp(join(folder, 'unzipped-'));
    const [copy = zip] = await localCopies([zip], into, signal);
    const wanted = new Map(own.map((path, index) => [path, join(into, String(index))]));
    await extractMembers(zip, copy, wanted, signal);
    if (copy.startsWith(into)) await rm(copy);
    for (const [path, local] of wanted) copies.set(path, local);
  });
  return copies;
}

/** Moves a local file into any store. The destination appears whole or not at all, and is durable on return. */
export function putFile(localPath: string, destination: string, signal?: AbortSignal): Promise<void> {
  return putFiles([{ from: localPath, to: destination }], signal);
}

/** As `putFile`, for many files. */
export async function putFiles(moves: readonly Move[], signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  for (const [store, own] of await byStore(moves, ({ to }) => to)) await store.put(own, signal);
}

/** Moves files between any stores, by way of a `spare` local file if it must. Returns those that were there to move. */
export async function moveFiles<Sized extends Move & { size: number }>(
  moves: readonly Sized[],
  spare: () => string,
  signal?: AbortSignal,
): Promise<Sized[]> {
  const arrived: Sized[][] = [];
  for (const [store, own] of await byStore(moves, ({ to }) => to)) {
    const isDirect = ({ from, to, size }: Sized) =>
      inSameStore(from, to) && size <= (store.maxMoveBytes ?? Infinity) && (store.canMove?.({ from, to }) ?? true);
    const [direct, others] = [own.filter(isDirect), own.filter((move) => !isDirect(move))];
    const moved = [
      ...(await store.move(direct, signal)),
      ...(await transferEach(others, (move) => moveByCopy(move, spare(), signal))),
    ];
    arrived.push([...direct, ...others].filter((_, index) => moved[index]));
  }
  return arrived.flat();
}

async function moveByCopy({ from, to }: Move, spare: string, signal?: AbortSignal): Promise<boolean> {
  const source = await storeOf(from);
  if (!(await source.download(from, spare, signal))) return false;
  await putFile(spare, to, signal);
  await source.remove([from]);
  return true;
}

/** Removes files that Starlift wrote, whether they are there or not, and the folders that this leaves empty. */
export async function removeFiles(paths: readonly string[]): Promise<void> {
  for (const [store, own] of await byStore(paths, (path) => path)) {
    await store.remove(own);
    await store.pruneFolders?.(own);
  }
}

/** Fails with an AccessError unless files can be written in the folder, which need not exist yet. */
export async function checkWritable(folder: string): Promise<void> {
  await (await storeOf(folder)).checkWritable(folder);
}
