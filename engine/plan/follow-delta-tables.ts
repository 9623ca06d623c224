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

/** Appended to the stamp of a Delta table's file, so that later runs read the log even if no new file has come. */
export const IN_TABLE = '#delta';

export const isInTable = ({ stamp }: { stamp: string }): boolean => stamp.endsWith(IN_TABLE);

/** Lists only the files of a Delta table that are in its log. Returns the loaded paths that the log has dropped. */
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

  // The table has changed, so the run matches all of its current files, including any whose run was undone.
  const deliveries = await listing.ledger.of(source.name);
  const live = new Set(deliveries.filter(({ live, sha256 }) => live && sha256 !== GONE).map(({ path }) => path));
  for (const { path } of own)
    if (seen.has(path) && !live.has(path)) seen.set(path, { path, stamp: '', sha256: GONE, archived: false });
  return [...new Set([...gone, ...[...live].filter((path) => tables.disowns(path))])];
}

/** The Delta tables' files that the source's path matches. A log may name files that came after the listing. */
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
