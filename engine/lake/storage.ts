import { accessSync, constants, existsSync } from 'node:fs';
import { access, mkdir, mkdtemp, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { AccessError, codeOf } from '../errors.js';
import { explainLocalFault } from './local-faults.js';
import { localStore, pruneFolders } from './local-store.js';
import { isS3 } from './paths.js';
import { type FoundFile, storeOf } from './store.js';
import { transferEach } from './transfer-each.js';

/** The most that S3 copies in one request. */
const MAX_COPY_BYTES = 5 * 2 ** 30;

export async function statFile(path: string): Promise<FoundFile | undefined> {
  return (await storeOf(path)).stat(path);
}

/** Where each file can be read on this machine: a local file where it is, an S3 object fetched below `folder`. */
export async function localCopies(paths: readonly string[], folder: string, signal?: AbortSignal): Promise<string[]> {
  let downloads = folder;
  if (paths.some(isS3)) {
    await mkdir(folder, { recursive: true });
    downloads = await mkdtemp(join(folder, 'fetched-'));
  }
  const fetchOne = async (path: string, index: number) => {
    signal?.throwIfAborted();
    if (isS3(path)) {
      const copy = join(
        downloads,
        `${index}-${basename(path)
          .slice(-80)
          .replace(/[^\w.-]/g, '_')}`,
      );
      if (await (await storeOf(path)).download(path, copy, signal)) return copy;
    } else {
      // For thousands of small files, trips to the thread pool would cost more than reading them.
      if (index % 256 === 255) await setImmediate();
      if (isReadable(path)) return path;
    }
    throw new AccessError(`Cannot read ${path}: the file does not exist. Put it back, or run again without it.`);
  };
  return transferEach(paths, fetchOne);
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return false;
    throw explainLocalFault(error, 'read', path);
  }
}

/** Consumes the local file. The destination appears whole or not at all, and is durable once this returns. */
export async function putFile(localPath: string, destination: string, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  await (await storeOf(destination)).put(localPath, destination, signal);
}

/** Moves a file between any two places, by way of `spare` if it must. False if the file is missing. */
export async function moveFile(
  from: { path: string; size: number },
  to: string,
  spare: string,
  signal?: AbortSignal,
): Promise<boolean> {
  const source = await storeOf(from.path);
  if (isS3(to) ? isS3(from.path) && from.size <= MAX_COPY_BYTES : !isS3(from.path)) {
    return source.move(from.path, to, signal);
  }
  if (!(await source.download(from.path, spare, signal))) return false;
  await putFile(spare, to, signal);
  await source.remove([from.path]);
  return true;
}

/** Removes files, missing or not, and the folders that this leaves empty. */
export async function removeFiles(paths: readonly string[]): Promise<void> {
  const objects = paths.filter(isS3);
  if (objects[0]) await (await storeOf(objects[0])).remove(objects);
  const files = paths.filter((path) => !isS3(path));
  await localStore.remove(files);
  for (const folder of new Set(files.map((path) => dirname(path)))) {
    // A user's `output` or lake folder may be empty too, so only partition folders take their parents with them.
    await pruneFolders(folder, (current) => current === folder || basename(current).includes('='));
  }
}

/** Every file below a folder, hidden and temporary ones too. */
export async function listTree(folder: string): Promise<string[]> {
  return (await (await storeOf(folder)).list(folder)).sort();
}

/** Fails with an AccessError unless files can be written in the folder, which need not exist yet. */
export async function checkWritable(folder: string): Promise<void> {
  if (isS3(folder)) {
    const { probeWrite } = await import('./s3-store.js');
    return probeWrite(folder);
  }
  let nearest = folder;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  if (!(await stat(nearest)).isDirectory()) {
    throw new AccessError(`Cannot write in ${folder}: ${nearest} is a file. Move it, or choose another folder.`);
  }
  await access(nearest, constants.W_OK | constants.X_OK).catch((error: unknown) => {
    throw explainLocalFault(error, 'write in', folder);
  });
}
