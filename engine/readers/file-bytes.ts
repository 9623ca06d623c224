import { createReadStream, readFileSync } from 'node:fs';
import { appendFile, open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, DataError, messageOf } from '../errors.js';
import type { InputFile } from './bronze.js';
import type { Reading } from './reading.js';

export const CHUNK_BYTES = 2 ** 20;

const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b;

/** A file's bytes in chunks, unpacked if they are gzip, whatever the file is called. */
export async function* fileBytes(file: InputFile): AsyncGenerator<Buffer> {
  // For a small file, the trips to the thread pool would cost several times as much as the read.
  const small = file.size <= CHUNK_BYTES;
  const head = file.content
    ? Buffer.from(file.content)
    : small
      ? readFileSync(file.localPath)
      : await firstBytes(file.localPath, 2);
  if (isGzip(head)) yield* unpack(file);
  else if (small) yield head;
  else yield* createReadStream(file.localPath, { highWaterMark: CHUNK_BYTES });
}

/** For formats that are not read from front to back: the path of the file, or of an unpacked copy. */
export async function unpackedPath({ file, scratchFile, pause }: Reading): Promise<string> {
  if (!isGzip(await firstBytes(file.localPath, 2))) return file.localPath;
  const path = scratchFile('unpacked');
  for await (const chunk of unpack(file)) {
    await appendFile(path, chunk);
    await pause();
  }
  await appendFile(path, '');
  return path;
}

async function firstBytes(path: string, count: number): Promise<Buffer> {
  const handle = await open(path);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(count), 0, count, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await handle.close();
  }
}

async function* unpack(file: InputFile): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: Math.min(CHUNK_BYTES, 1024 + file.size * 16) });
  try {
    // A fault in either stream reaches the loop that reads the last one.
    yield* pipeline(createReadStream(file.localPath, { highWaterMark: CHUNK_BYTES / 4 }), gunzip, () => {});
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause;
    const finding = codeOf(cause) === 'Z_BUF_ERROR' ? 'cut off' : 'damaged';
    throw new DataError(`${file.path}: the gzip file is ${finding} (${messageOf(cause)}). Get a whole copy of it.`, {
      cause,
    });
  }
}
