import { GONE } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import { DataError } from '../errors.js';
import { statFile } from '../storage/files.js';
import { isWithin, parentOf } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import { zipOf } from '../storage/zip.js';
import { IN_TABLE, isInTable } from './follow-delta-tables.js';
import type { Listing } from './source-listing.js';

/**
 * Under `on_missing: remove`, the loaded files that are no longer there. A file that is only left out, or archived,
 * is not missing. `opened` has the members of the zip files that this run has opened, and `disowned` the
 * files that a Delta log has dropped.
 */
export async function missingFiles(
  listing: Listing,
  opened: Map<string, Set<string>>,
  disowned: string[],
): Promise<string[]> {
  const { source, seen, found, root, warn } = listing;
  if (source.on_missing !== 'remove') return missingMembers(listing, opened);
  const listed = new Set([...found.map(({ path }) => path), ...disowned]);
  const unlisted = [...seen.values()].filter(
    (file) => file.sha256 !== GONE && !listed.has(file.path) && !(file.archived ?? source.archive),
  );
  const missing = await transferEach(unlisted, async (file) => {
    const zip = zipOf(file)?.path;
    const isThere = opened.get(zip ?? '')?.has(file.path) ?? (await statFile(zip ?? file.path));
    return isThere ? [] : [file.path];
  });
  const paths = missing.flat();
  if (!paths.length) return [];

  const store = await storeOf(root);
  const folder = paths.some((path) => path === root || zipOf(seen.get(path)!)?.path === root) ? parentOf(root) : root;
  if (
    !found.length &&
    store.identify &&
    paths.some((path) => isWithin(path, folder)) &&
    !(await store.identify(folder))
  ) {
    throw new DataError(
      `${source.name}: the folder ${folder} is gone, and on_missing: remove would take out the rows of ${paths.length} file(s).\n` +
        'Mount it or put it back. If the rows are to go, make an empty folder in its place.',
    );
  }
  warn(
    `${source.name}: ${paths.length} loaded file(s) are gone, such as ${paths[0]}, so their rows were removed. ` +
      'Undoing this run brings them back.',
  );
  return paths;
}

/** The loaded members that a changed zip file no longer has. */
export const lostMembers = ({ source, seen }: Listing, opened: Map<string, Set<string>>): string[] =>
  [...(opened.size ? seen.values() : [])]
    .filter(
      (file) => !(file.archived ?? source.archive) && opened.get(zipOf(file)?.path ?? '')?.has(file.path) === false,
    )
    .map(({ path }) => path);

/** The rows of such members go only under `on_change: replace`. */
function missingMembers(listing: Listing, opened: Map<string, Set<string>>): string[] {
  const { source, warn } = listing;
  const paths = lostMembers(listing, opened);
  if (source.on_change === 'replace') return paths;
  if (paths.length && source.on_change === 'fail')
    warn(
      `${source.name}: ${paths.length} loaded member(s), such as ${paths[0]}, are no longer in their zip file, and their rows stay. Set on_change: replace if they should go, or append.`,
    );
  return [];
}

/** Plans the removal of these files' rows: drops their live deliveries, and records a tombstone at each path. */
export async function planRemovals({ ledger, source, seen }: Listing, paths: string[]): Promise<RunFile[]> {
  if (!paths.length) return [];
  const removal = (path: string): RunFile => ({
    action: 'load',
    source: source.name,
    path,
    size: 0,
    stamp: isInTable(seen.get(path)!) ? IN_TABLE : '',
    sha256: GONE,
    replaces: true,
  });
  const live = (await ledger.at(source.name, paths)).filter(({ live }) => live);
  return [
    ...live.map(({ path, file_id }): RunFile => ({ ...removal(path), action: 'drop', file_id })),
    ...paths.map(removal),
  ];
}
