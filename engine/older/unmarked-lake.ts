import { bronzeParts } from '../control/lake-identity.js';
import { readPublished } from '../control/published.js';
import { filesOf } from '../model/state/table-state.js';
import type { Queryable } from '../postgres/database.js';
import { listTree } from '../storage/files.js';
import { runOfFile } from '../storage/lake-layout.js';
import { mismatch, NEWER, olderLake, UNKNOWN } from '../storage/lake-mismatch.js';
import { isWithin, joinPath, segmentsOf } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';

/** Checks a lake without a marker against the database by its files. Release 0.1 wrote no marker. */
export async function assertSameFiles(
  db: Queryable,
  folder: string,
  pipeline: string,
  { mayLack, isNoted }: { mayLack: boolean; isNoted: boolean },
): Promise<void> {
  const stored = new Set(await listTree(folder));
  const bronze = (await bronzeParts(db, pipeline)).map((part) => joinPath(folder, part));
  const published = await readPublished(db, pipeline);
  const tables = Object.values(published.tables).filter((table) => table.fingerprint);
  const states = tables.flatMap(({ state }) => filesOf(state).map((path) => joinPath(folder, path)));
  const missing = [...bronze.slice(0, 1), ...states].find((path) => !stored.has(path));
  // The last run checked this lake and published, but has not written the marker. Parts it replaced may remain.
  if (published.version && !isNoted && !missing) return;

  // An unknown bronze part that a Delta log names was published, so the lake is ahead. Others are dead runs' leftovers.
  const known = new Set(bronze);
  const inBronze = [...stored].filter((path) => isWithin(path, joinPath(folder, 'bronze')));
  const unknown = inBronze.filter((path) => runOfFile(path) !== undefined && !known.has(path));
  for (const log of unknown.length ? inBronze.filter((path) => path.endsWith('.json')) : []) {
    const entry = (await (await storeOf(log)).read(log))?.toString();
    const isAhead = unknown.some((path) => entry?.includes(segmentsOf(path).at(-1)!));
    if (isAhead) throw unmarkedLake(folder, pipeline, bronze.length > 0);
  }
  if (missing && !mayLack)
    throw olderLake(folder, pipeline, `lacks ${missing.slice(folder.length + 1)}, which this database has published`);
}

const unmarkedLake = (folder: string, pipeline: string, isKnown: boolean) =>
  mismatch(
    folder,
    isKnown ? NEWER : UNKNOWN,
    `"starlift repair ${pipeline}" cannot take its runs back, since it has no _starlift.json, which release 0.1 did not write. ` +
      'Use the database that goes with the lake, or restore the lake to the same moment as the database.',
  );
