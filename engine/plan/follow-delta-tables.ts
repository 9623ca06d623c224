import { GONE } from '../control/ledger.js';
import { placeOf } from '../definition/place-of.js';
import { SourceTables } from '../delta/source-tables.js';
import { DataError, DefinitionError } from '../errors.js';
import { statFile } from '../storage/files.js';
import { PathPattern } from '../storage/path-pattern.js';
import { segmentsOf } from '../storage/paths.js';
import type { FoundFile } from '../storage/store.js';
import { transferEach } from '../storage/transfer-each.js';
import type { Listing } from './source-listing.js';

/** Ends the stamp of a file in a Delta table. By this a run knows to read a log even if no file has come. */
export const IN_TABLE = '#delta';

export const isInTable = ({ stamp }: { stamp: string }): boolean => stamp.endsWith(IN_TABLE);

/** Leaves in the listing, of the files in a Delta table's folder, those that its log names. Returns the loaded ones that it no longer does. */
export async function followDeltaTables(listing: Listing): Promise<string[]> {
  const { plan, source, seen, signal, isRedefined } = listing;
  const suspects = [
    ...listing.found.filter(({ path, stamp }) => isRedefined || seen.get(path)?.stamp !== stamp),
    ...[...seen.values()].filter(isInTable),
  ];
  const tables = await SourceTables.around(
    suspects.map(({ path }) => path),
    signal,
  );
  const [folder] = tables.files.keys();
  if (folder === undefined) return [];
  if (source.archive) {
    throw new DefinitionError(
      `${placeOf(plan.pipeline, ['sources', source.name, 'archive'])}: ${folder} is a Delta table, which moving its files would destroy.\nRemove archive.`,
    );
  }

  const own = await tableFiles(listing, tables);
  listing.found = [...listing.found.filter(({ path }) => !tables.folderOf(path)), ...own].sort((a, b) =>
    a.path < b.path ? -1 : 1,
  );
  const isLoaded = (path: string) => (seen.get(path)?.sha256 ?? GONE) !== GONE;
  const gone = [...seen.keys()].filter((path) => isLoaded(path) && tables.disowns(path));
  if (!gone.length && own.every(({ path }) => isLoaded(path))) return [];

  // The table has changed, so it is followed whole, whatever runs have been undone since it last did.
  const deliveries = await listing.ledger.of(source.name);
  const live = new Set(deliveries.filter(({ live, sha256 }) => live && sha256 !== GONE).map(({ path }) => path));
  for (const { path } of own)
    if (seen.has(path) && !live.has(path)) seen.set(path, { path, stamp: '', sha256: GONE, archived: false });
  return [...new Set([...gone, ...[...live].filter((path) => tables.disowns(path))])];
}

/** The tables' files that the source wants. The logs were read after the listing, so they may name files that it lacks. */
async function tableFiles({ source, found, isExcluded }: Listing, tables: SourceTables): Promise<FoundFile[]> {
  const glob = new PathPattern(segmentsOf(source.path.replace(/\/+$/, '')));
  const listed = new Map(found.map((file) => [file.path, file]));
  const paths = [...tables.files.values()].flatMap((files) => [...files]);
  const wanted = paths.filter((path) => listed.has(path) || (glob.matchesPath(segmentsOf(path)) && !isExcluded(path)));
  return transferEach(wanted, async (path) => {
    const file = listed.get(path) ?? (await statFile(path));
    if (!file)
      throw new DataError(
        `${path} belongs to a Delta table, but is gone.\nPut it back, or repair the table with the tool that writes it.`,
      );
    return { ...file, stamp: file.stamp + IN_TABLE };
  });
}
