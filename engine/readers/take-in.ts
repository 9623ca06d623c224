import { hash } from 'node:crypto';
import { closeSync, openSync, readSync, statSync, type Stats } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { explainReadFault } from '../storage/file-faults.js';
import { localCopies } from '../storage/files.js';
import { hashFile } from '../storage/hash-files.js';
import { usesQuickPath } from '../tuning.js';
import type { InputFile } from './bronze.js';
import { isGzip } from './file-bytes.js';
import { isCompressed } from './formats.js';
import type { ReadSettings } from './read-settings.js';

/** Below this size, opening a file again would cost more than keeping it in memory. */
const SMALL_BYTES = 256 * 1024;
/** The most bytes of small files to keep in memory. A batch of the usual size holds less. */
const MAX_KEPT_BYTES = 64 * 2 ** 20;

export interface TakenIn<T> {
  result: T;
  files: { id: number; size: number; sha256: string }[];
}

/** Calls `read` on a batch's files, fetched from `place` or else `path`, and hashes the very bytes that it read. */
export async function takeIn<T>(
  settings: ReadSettings,
  listed: { file_id: number; path: string; size: number; place?: string }[],
  { scratch, signal }: { scratch: string; signal: AbortSignal },
  read: (files: InputFile[]) => Promise<T>,
): Promise<TakenIn<T>> {
  const paths = listed.map((file) => file.place ?? file.path);
  const copies = await localCopies(paths, scratch, signal);

  const files: InputFile[] = [];
  const large = new Map<InputFile, Stats>();
  const keepsSmall = usesQuickPath('small-files');
  let kept = 0;
  for (const [index, { file_id: id, path, size }] of listed.entries()) {
    if (index % 256 === 0) await setImmediate(undefined, { signal });
    const file: InputFile = { id, path, localPath: copies[index]!, size };
    try {
      const fits = keepsSmall && size < SMALL_BYTES && kept < MAX_KEPT_BYTES;
      file.content = fits && !isCompressed(path, settings) ? readWhole(file) : undefined;
      if (file.content) kept += size;
      else large.set(file, statSync(file.localPath));
    } catch (error) {
      throw explainReadFault(error, path);
    }
    file.size = large.get(file)?.size ?? size;
    files.push(file);
  }

  const failed = new AbortController();
  const hashing = hashEach(files, AbortSignal.any([signal, failed.signal]));
  hashing.catch(() => undefined);
  const result = await read(files).catch((error: unknown) => {
    failed.abort();
    throw error;
  });
  const hashed = await hashing;
  for (const [file, before] of large) assertUnchanged(file, before);
  return { result, files: hashed };
}

/** A file's bytes, unless its size has changed since it was listed, or it is gzip, which is read as a stream. */
function readWhole({ localPath, size }: InputFile): Buffer | undefined {
  const descriptor = openSync(localPath, 'r');
  try {
    const buffer = Buffer.allocUnsafe(size + 1);
    const whole = readSync(descriptor, buffer, 0, size + 1, 0) === size;
    return whole && !isGzip(buffer.subarray(0, size)) ? buffer.subarray(0, size) : undefined;
  } finally {
    closeSync(descriptor);
  }
}

async function hashEach(files: InputFile[], signal: AbortSignal): Promise<TakenIn<never>['files']> {
  const hashed = [];
  for (const { id, size, content, localPath } of files)
    hashed.push({ id, size, sha256: content ? hash('sha256', content) : (await hashFile(localPath, signal)).sha256 });
  return hashed;
}

function assertUnchanged({ path, localPath }: InputFile, before: Stats): void {
  const now = statSync(localPath);
  if (now.size === before.size && now.ctimeMs === before.ctimeMs) return;
  throw new Error(
    `${path} changed while it was read.\nWrite files under a hidden name, and rename them when they are whole.`,
  );
}
