import { AccessError } from '../../errors.js';
import { listTree } from '../../storage/files.js';
import { isData } from '../../storage/path-pattern.js';
import { joinPath, segmentsOf } from '../../storage/paths.js';
import { ENGINE, LOG_FOLDER } from '../../delta/delta-actions.js';
import { readEntry } from '../../delta/delta-log.js';

const ENTRIES_TO_READ = 20;

/** Refuses a folder whose content a publish would replace, or mix with the table's rows. */
export async function assertOwnFolder(folder: string): Promise<void> {
  const remedy = 'Set output to an empty folder, or move what is there.';
  const depth = segmentsOf(joinPath(folder, 'file')).length - 1;
  const files = (await listTree(folder)).map((path) => segmentsOf(path).slice(depth));
  // Another tool may have cleaned up the first entries, and added some of its own.
  const versions = files.flatMap(([top, name = '']) =>
    top === LOG_FOLDER && /^\d{20}\.json$/.test(name) ? parseInt(name) : [],
  );
  for (const version of versions.slice(0, ENTRIES_TO_READ)) {
    if ((await readEntry(folder, version))?.some((action) => action.commitInfo?.engineInfo === ENGINE)) return;
  }
  if (files.some(([top, name = '.']) => top === LOG_FOLDER && isData(name))) {
    throw new AccessError(`${folder} holds a Delta table that Starlift did not write. ${remedy}`);
  }
  const foreign = files.find((names) => names.every(isData) && !names.at(-1)!.endsWith('.staged'));
  if (foreign) {
    throw new AccessError(`${folder} holds files that Starlift did not write, such as ${foreign.join('/')}. ${remedy}`);
  }
}
