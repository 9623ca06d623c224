import { membersOf, namedBy } from '../storage/open-zips.js';
import type { FoundFile } from '../storage/store.js';
import { isZip, zipOf } from '../storage/zip.js';
import { finishedFiles } from './hold-unfinished.js';
import type { Listing } from './source-listing.js';

/**
 * Replaces each zip file in the listing by its members. One that is unchanged since the last run is not opened.
 * Returns, for each zip file that was opened, the paths of all its members, even excluded ones.
 */
export async function followZips(listing: Listing): Promise<Map<string, Set<string>>> {
  const { source, seen, signal, isExcluded, isRedefined } = listing;
  const opened = new Map<string, Set<string>>();
  const zips = listing.found.filter(({ path }) => isZip(path));
  if (!zips.length) return opened;

  const stamps = new Map(zips.map(({ path, stamp }) => [path, stamp]));
  const known: FoundFile[] = [];
  const unchanged = new Set<string>();
  for (const { path, stamp, archived } of isRedefined ? [] : seen.values()) {
    const zip = zipOf({ path, stamp });
    if (!zip || archived || stamps.get(zip.path) !== zip.stamp) continue;
    known.push({ path, stamp, size: parseInt(stamp), modified: 0 });
    unchanged.add(zip.path);
  }
  const ready = await finishedFiles(
    listing,
    zips.filter(({ path }) => !unchanged.has(path)),
  );
  const members = await membersOf(ready, signal);
  for (const { path } of ready) opened.set(path, new Set());
  for (const member of members) opened.get(zipOf(member)?.path ?? '')?.add(member.path);

  const files = [
    ...listing.found.filter(({ path }) => !isZip(path)),
    ...[...known, ...namedBy(source.path, members)].filter(({ path }) => !isExcluded(path)),
  ];
  listing.found = [...new Map(files.map((file) => [file.path, file])).values()].sort((a, b) =>
    a.path < b.path ? -1 : 1,
  );
  return opened;
}
