import type { Delivery } from '../control/ledger.js';
import type { Source } from '../definition/pipeline.js';
import { AccessError, DataError } from '../errors.js';
import { archivedCopies } from '../storage/archive-files.js';
import { hashFiles } from '../storage/hash-files.js';

/** Where a file with a delivery's very content is now: at its path, or in the archive. */
export async function findOriginal(
  source: Source,
  { path, sha256, compared }: Delivery,
  signal: AbortSignal,
): Promise<string | undefined> {
  // What it was compared with is not in the file.
  if (compared) return undefined;
  const isOriginal = async (place: string) => {
    const hashes = await hashFiles([place], signal).catch((error: unknown) => {
      if (error instanceof AccessError || error instanceof DataError) return undefined;
      throw error;
    });
    return hashes?.get(place)!.sha256 === sha256;
  };
  if (await isOriginal(path)) return path;
  for await (const place of archivedCopies(path, source)) if (await isOriginal(place)) return place;
  return undefined;
}
