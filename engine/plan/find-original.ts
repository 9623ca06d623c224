import type { Delivery } from '../control/ledger.js';
import type { Source } from '../definition/pipeline.js';
import { AccessError, DataError } from '../errors.js';
import { archivedCopies } from '../storage/archive-files.js';
import { hashFiles } from '../storage/hash-files.js';

/** Where a file with a delivery's very content is now: at its path, or in the archive. */
export async function findOriginal(
  { path: pattern, archive }: Source,
  { path, sha256 }: Delivery,
  signal: AbortSignal,
): Promise<string | undefined> {
  for (const place of [path, ...(archive ? await archivedCopies(path, pattern, archive) : [])]) {
    const hashes = await hashFiles([place], signal).catch((error: unknown) => {
      if (error instanceof AccessError || error instanceof DataError) return undefined;
      throw error;
    });
    if (hashes?.get(place)!.sha256 === sha256) return place;
  }
  return undefined;
}
