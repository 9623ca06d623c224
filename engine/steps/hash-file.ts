import { createHash } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';

/** Below this size a stream costs several times the read itself. */
const SMALL = 64 * 1024;

export async function hashFile(path: string, size: number, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  if (size < SMALL) hash.update(readFileSync(path));
  else
    for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20, signal })) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
