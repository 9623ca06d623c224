import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { readEntry } from '../delta/delta-log.js';
import { isEmptyFile } from './empty-file.js';

/**
 * Walks a log back through entries that changed no data, such as OPTIMIZE's, until only `wanted` files are left.
 * Returns those, which hold exactly the table's current rows. Returns `changed` if an entry on the way changed data,
 * and `gone` if one has been cleaned up.
 */
export async function traceRearrangements(
  folder: string,
  snapshot: DeltaSnapshot,
  wanted: Set<string>,
): Promise<Set<string> | 'changed' | 'gone'> {
  if ([...snapshot.files.values()].some((add) => add.deletionVector)) return 'changed';
  const files = new Set([...snapshot.files.keys()].filter((path) => !isEmptyFile(path)));
  for (let version = snapshot.version; [...files].some((path) => !wanted.has(path)); version--) {
    const entry = await readEntry(folder, version);
    if (!entry) return 'gone';
    const actions = entry.flatMap(({ add, remove }) => add ?? remove ?? []);
    if (actions.some(({ dataChange, deletionVector }) => dataChange || deletionVector)) return 'changed';
    for (const { add } of entry) if (add) files.delete(decodeURIComponent(add.path));
    for (const { remove } of entry) if (remove && !isEmptyFile(remove.path)) files.add(decodeURIComponent(remove.path));
  }
  return files;
}
