import { closeSync, createReadStream, openSync, readSync } from 'node:fs';
import { appendFile, open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, DataError, messageOf } from '../errors.js';
import type { ByteBuilder } from '../parquet/byte-builder.js';
import type { InputFile } from './bronze.js';
import type { Reading } from './reading.js';

export const CHUNK_BYTES = 2 ** 20;

export const isGzip = (head: Uint8Array): boolean => head[0] === 0x1f && head[1] === 0x8b;

/**
 * A file's bytes in chunks, unpacked if they are gzip, whatever the file is called.
 * Only the last is shorter than `CHUNK_BYTES`. A chunk may lie in `memory`, where the next one overwrites it.
 */
export async function* fileBytes(file: InputFile, memory: ByteBuilder): AsyncGenerator<Buffer, void> {
  const content = contentOf(file);
  if (content) return void (yield content);
  const descriptor = openSync(file.localPath, 'r');
  try {
    let chunk = readChunk(descriptor, memory);
    if (isGzip(chunk)) return yield* inChunks(unpack(file), memory);
    for (; chunk.length === CHUNK_BYTES; chunk = readChunk(descriptor, memory)) yield chunk;
    if (chunk.length > 0) yield chunk;
  } finally {
    closeSync(descriptor);
  }
}

/** A file's bytes, if they are in memory already, are not gzip, and are shorter than one chunk. */
export function contentOf({ content }: InputFile): Buffer | undefined {
  if (!content || content.length >= CHUNK_BYTES || isGzip(content)) return undefined;
  return Buffer.from(content.buffer, content.byteOffset, content.length);
}

/** Reads synchronously: the operating system reads ahead anyway, so the thread pool would only add overhead. */
function readChunk(descriptor: number, memory: ByteBuilder): Buffer {
  memory.clear();
  const bytes = memory.reserve(CHUNK_BYTES);
  let length = 0;
  for (let count = -1; count !== 0 && length < CHUNK_BYTES; length += count) {
    count = readSync(descriptor, bytes, length, CHUNK_BYTES - length, null);
  }
  return bytes.subarray(0, length);
}

async function* inChunks(pieces: AsyncGenerator<Buffer>, memory: ByteBuilder): AsyncGenerator<Buffer, void> {
  memory.clear();
  for await (const piece of pieces) {
    for (let at = 0; at < piece.length;) {
      const end = Math.min(piece.length, at + CHUNK_BYTES - memory.length);
      memory.append(piece, at, end);
      at = end;
      if (memory.length < CHUNK_BYTES) continue;
      yield memory.view();
      memory.clear();
    }
  }
  if (memory.length > 0) yield memory.view();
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
    // The callback is empty because an error in either stream is also thrown by this iteration.
    yield* pipeline(createReadStream(file.localPath, { highWaterMark: CHUNK_BYTES / 4 }), gunzip, () => {});
  } catch (cause) {
    if (!codeOf(cause)?.startsWith('Z_')) throw cause;
    const finding = codeOf(cause) === 'Z_BUF_ERROR' ? 'cut off' : 'damaged';
    throw new DataError(`${file.path}: the gzip file is ${finding} (${messageOf(cause)}). Get a whole copy of it.`, {
      cause,
    });
  }
}
