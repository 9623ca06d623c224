import { createHash } from 'node:crypto';
import { createReadStream, readFileSync, statSync } from 'node:fs';

/** Below this size, opening a file costs more than reading it. */
const SMALL = 16 * 1024;

interface TakenIn {
  size: number;
  sha256: string;
  /** A small file's bytes, so that it is opened once. */
  content?: Uint8Array;
  /** For a file that has to be read again: whether it has been written to since it was hashed. */
  changed?: () => boolean;
}

export async function takeIn(path: string, listedSize: number, signal: AbortSignal): Promise<TakenIn> {
  const hash = createHash('sha256');
  const content = listedSize < SMALL ? readFileSync(path) : undefined;
  if (content && content.length < SMALL)
    return { size: content.length, sha256: hash.update(content).digest('hex'), content };

  const { size, ctimeMs } = statSync(path);
  for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20, signal })) hash.update(chunk as Buffer);
  const changed = () => {
    const now = statSync(path);
    return now.size !== size || now.ctimeMs !== ctimeMs;
  };
  return { size, sha256: hash.digest('hex'), changed };
}
