import { rm } from 'node:fs/promises';
import { withSession } from '../duckdb/session.js';
import { listFiles, localCopies, type ListOptions } from './files.js';
import { PathPattern } from './path-pattern.js';
import { segmentsOf } from './paths.js';
import type { FoundFile } from './store.js';
import { transferEach } from './transfer-each.js';
import { isZip, listMembers, zipsAbove } from './zip.js';

/** As `listFiles`. If the pattern goes on inside zip files, as `*.zip/orders*.csv` does, those are listed too. */
export async function listWithZips(pattern: string, options?: ListOptions): Promise<FoundFile[]> {
  const [files, zips] = await Promise.all(
    [pattern, ...zipsAbove(pattern).slice(-1)].map((each) => listFiles(each, options)),
  );
  return zips
    ? [...new Map([...files!, ...zips.filter(({ path }) => isZip(path))].map((file) => [file.path, file])).values()]
    : files!;
}

/** The data files in these zip files. */
export async function membersOf(zips: FoundFile[], signal?: AbortSignal): Promise<FoundFile[]> {
  if (!zips.length) return [];
  const open = async (zip: FoundFile, scratch: string) => {
    const [copy = zip.path] = await localCopies([zip.path], scratch, signal);
    const members = await listMembers(zip, copy);
    if (copy.startsWith(scratch)) await rm(copy);
    return members;
  };
  const members = await withSession(({ scratch }) => transferEach(zips, (zip) => open(zip, scratch)), signal);
  return members.flat();
}

/** The members that `pattern` names. One that names a zip file itself names all of its members. */
export function namedBy(pattern: string, members: FoundFile[]): FoundFile[] {
  const glob = new PathPattern(segmentsOf(pattern.replace(/\/+$/, '')));
  return members.filter(({ path }) => glob.matchesPath(segmentsOf(path)));
}
