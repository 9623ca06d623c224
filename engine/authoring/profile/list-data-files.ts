import { SourceTables } from '../../delta/source-tables.js';
import { DataError } from '../../errors.js';
import { listWithZips, membersOf, namedBy } from '../../storage/open-zips.js';
import type { FoundFile } from '../../storage/store.js';
import { isZip } from '../../storage/zip.js';

/** The files that a run would load from a path: the members of zip files, and of a Delta table only those in its log. */
export async function listDataFiles(pattern: string): Promise<FoundFile[]> {
  const listed = await listWithZips(pattern);
  const tables = await SourceTables.around(listed.map(({ path }) => path));
  const files = listed.filter(({ path }) => !isZip(path) && !tables.disowns(path));
  for (const zip of listed.filter(({ path }) => isZip(path))) {
    // A zip file that cannot be opened stays in the list, and is reported as a file that was not read.
    const members = await membersOf([zip]).then(
      (all) => namedBy(pattern, all),
      (error: unknown) => {
        if (error instanceof DataError && listed.length > 1) return [zip];
        throw error;
      },
    );
    files.push(...members);
  }
  return files.sort((a, b) => (a.path < b.path ? -1 : 1));
}
