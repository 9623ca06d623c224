// A worker's local cache of the lake's data files, which saves later steps and runs from downloading them. It is safe
// because those files never change, and no name is reused. A session gets hard links, which outlive an eviction.
import { link, mkdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { sharedInstance } from '../duckdb/instance.js';
import type { Session } from '../duckdb/session.js';
import { threshold } from '../tuning.js';
import { localCopies } from './files.js';
import { isWithin } from './paths.js';
import { storeOf } from './stores.js';

/** The cached files, by their path in the store. The least recently used comes first. */
const kept = new Map<string, { file: string; size: number }>();
let keptBytes = 0;
let names = 0;

/** As `localCopies`, for files that never change. */
export async function fetchImmutable(session: Session, places: string[]): Promise<string[]> {
  const copies = new Map<string, string>();
  for (const place of places) {
    const entry = kept.get(place);
    if (!entry) continue;
    kept.delete(place);
    kept.set(place, entry);
    const copy = session.scratchFile('parquet');
    await link(entry.file, copy).then(
      () => copies.set(place, copy),
      () => forget(place),
    );
  }
  const missing = places.filter((place) => !copies.has(place));
  for (const [index, copy] of (await localCopies(missing, session.scratch, session.signal)).entries()) {
    copies.set(missing[index]!, copy);
    await keepCopy(missing[index]!, copy);
  }
  return places.map((place) => copies.get(place)!);
}

/** Caches a local file as the content of `place`. Does nothing if that store is a local disk. */
export async function keepCopy(place: string, localPath: string): Promise<void> {
  if ((await storeOf(place)).localPath) return;
  const folder = join((await sharedInstance()).folder, 'kept');
  const entry = { file: join(folder, String(++names)), size: (await stat(localPath)).size };
  const limit = threshold('STARLIFT_CACHE_BYTES', 2 ** 31);
  if (entry.size > limit) return;
  try {
    await mkdir(folder, { recursive: true });
    await link(localPath, entry.file);
  } catch {
    // Some file systems have no hard links.
    return;
  }
  const dropped = [forget(place)];
  kept.set(place, entry);
  keptBytes += entry.size;
  for (const oldest of kept.keys()) if (keptBytes > limit) dropped.push(forget(oldest));
  await Promise.all(dropped);
}

/** Drops the copy of a file, if there is one. */
export async function forget(place: string): Promise<void> {
  const entry = kept.get(place);
  if (!entry) return;
  kept.delete(place);
  keptBytes -= entry.size;
  await rm(entry.file, { force: true });
}

export async function forgetBelow(folder: string): Promise<void> {
  await Promise.all([...kept.keys()].filter((place) => isWithin(place, folder)).map(forget));
}
