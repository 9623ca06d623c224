import { createHash } from 'node:crypto';
import { open, rm } from 'node:fs/promises';
import { withSession } from '../duckdb/session.js';
import { explainReadFault } from './file-faults.js';
import { localCopies } from './files.js';
import { transferEach } from './transfer-each.js';
import { zipsAbove } from './zip.js';

const CHUNK_BYTES = 2 ** 20;
const [LF, CR] = [0x0a, 0x0d];

export interface Hashed {
  sha256: string;
  /** The hash of the file's first `startBytes`, and whether they end in the middle of a line. */
  start?: { sha256: string; cutsLine: boolean };
}

/** Hashes a local file, and also its first `startBytes` if it is longer than that. */
export async function hashFile(path: string, signal: AbortSignal, startBytes = Infinity): Promise<Hashed> {
  const handle = await open(path).catch((error: unknown) => {
    throw explainReadFault(error, path);
  });
  try {
    const hash = createHash('sha256');
    const buffer = Buffer.allocUnsafe(Math.min((await handle.stat()).size + 1, CHUNK_BYTES));
    let start: Hashed['start'];
    for (let done = 0, last = LF; ;) {
      signal.throwIfAborted();
      const { bytesRead } = await handle.read(
        buffer,
        0,
        Math.min(buffer.length, done < startBytes ? startBytes - done : Infinity),
      );
      if (!bytesRead) return { sha256: hash.digest('hex'), start };
      if (done === startBytes) {
        start = {
          sha256: hash.copy().digest('hex'),
          cutsLine: ![last, buffer[0]].some((byte) => byte === LF || byte === CR),
        };
      }
      hash.update(buffer.subarray(0, bytesRead));
      done += bytesRead;
      last = buffer[bytesRead - 1]!;
    }
  } finally {
    await handle.close();
  }
}

/** Hashes files in any store, by their paths. A download is deleted once it is hashed. */
export async function hashFiles(
  paths: string[],
  signal: AbortSignal,
  startBytesOf: (path: string) => number | undefined = () => undefined,
): Promise<Map<string, Hashed>> {
  if (!paths.length) return new Map();
  // The members of a zip file go together, so that it is downloaded once.
  const groups = new Map<string, string[]>();
  for (const path of paths) {
    const key = zipsAbove(path).at(-1) ?? path;
    if (!groups.get(key)?.push(path)) groups.set(key, [path]);
  }
  const hashes = new Map<string, Hashed>();
  const hashGroup = async (group: string[], scratch: string) => {
    for (const [index, copy] of (await localCopies(group, scratch, signal)).entries()) {
      hashes.set(group[index]!, await hashFile(copy, signal, startBytesOf(group[index]!)));
      if (copy.startsWith(scratch)) await rm(copy);
    }
  };
  await withSession(({ scratch }) => transferEach([...groups.values()], (group) => hashGroup(group, scratch)), signal);
  return hashes;
}
