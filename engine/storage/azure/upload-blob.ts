import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { AccessError } from '../../errors.js';
import { transferEach } from '../transfer-each.js';
import { faultCode, isMissing, isOvertaken } from './azure-faults.js';
import { isFolder, propertiesOf } from './blob-properties.js';
import { callAzure, type Attempt } from './call-azure.js';

const BLOCK_BYTES = 8 * 2 ** 20;
const MAX_BLOCKS = 50_000;
const BLOCKS_AT_ONCE = 4;
const SLICE_BYTES = 2 ** 16;

/** Uploads a local file, and deletes it. False, with nothing written, if the `conditions` do not hold. */
export async function uploadBlob(
  localPath: string,
  path: string,
  conditions: { ifMatch?: string; ifNoneMatch?: string },
  signal?: AbortSignal,
): Promise<boolean> {
  const id = randomUUID();
  const metadata = { starlift_write: id };
  const staged = new Set<string>();
  const file = await open(localPath);
  const write = async (attempt: Attempt) => {
    const { blob, abortSignal } = attempt;
    const { size } = await file.stat();
    const options = { abortSignal, conditions, metadata };
    try {
      if (size <= BLOCK_BYTES) await blob.upload(await bodyOf(file, 0, size, attempt), size, options);
      else await blob.commitBlockList(await stageBlocks(file, size, id, staged, attempt), options);
      return true;
    } catch (error) {
      if (faultCode(error) === 'InvalidBlockList') staged.clear();
      if (!isOvertaken(error) && !(conditions.ifMatch && isMissing(error))) throw error;
      const winner = await propertiesOf(attempt);
      if (winner && isFolder(winner))
        throw new AccessError(`Cannot write ${path}: a folder has that name. Move it, or choose another path.`);
      // If the answer to our write was lost, the retry is refused because of that same write, which is a success.
      return winner?.metadata?.starlift_write === id;
    }
  };
  const written = await callAzure('write', path, write, signal).finally(() => file.close());
  await rm(localPath, { force: true });
  return written;
}

/**
 * Sends the blocks that are not `staged` yet, and returns the ids of all. Azure keeps the blocks of all writers to a
 * blob together, so each writer's ids are its own. Those of one blob must be equally long.
 */
async function stageBlocks(file: FileHandle, size: number, writer: string, staged: Set<string>, attempt: Attempt) {
  const blockBytes = Math.max(BLOCK_BYTES, Math.ceil(size / MAX_BLOCKS));
  const ids = Array.from({ length: Math.ceil(size / blockBytes) }, (_, index) =>
    btoa(writer + String(index).padStart(12, '0')),
  );
  const stage = async (id: string, index: number) => {
    if (staged.has(id)) return;
    const length = Math.min(blockBytes, size - index * blockBytes);
    const body = await bodyOf(file, index * blockBytes, length, attempt);
    await attempt.blob.stageBlock(id, body, length, { abortSignal: attempt.abortSignal });
    staged.add(id);
  };
  await transferEach(ids, stage, BLOCKS_AT_ONCE);
  return ids;
}

/**
 * A part of the file, handed over in slices so that a slow connection is told from a stalled one. It is read
 * beforehand, because the SDK neither closes a file's stream nor listens for its errors.
 */
async function bodyOf(file: FileHandle, start: number, length: number, { onProgress }: Attempt) {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
  if (bytesRead < length) throw new Error('The local file is shorter than it was.');
  function* slices() {
    for (let at = 0; at < length; at += SLICE_BYTES) {
      onProgress();
      yield buffer.subarray(at, at + SLICE_BYTES);
    }
  }
  return () => Readable.from(slices(), { objectMode: false });
}
