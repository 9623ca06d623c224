import type { LakeTable } from '../control/lake-manifest.js';
import { writeCheckpoint } from '../delta/delta-checkpoint.js';
import { commit, entriesIn, listLog, readEntry, readLog } from '../delta/delta-log.js';
import { logBefore } from '../delta/trim-log.js';
import type { Session } from '../duckdb/session.js';
import { listTree, removeFiles } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { assertWritable } from './assert-writable.js';
import { isEmptyFile } from './empty-file.js';
import { actionsOf, type Entry } from './next-entry.js';
import { deleteUnwanted } from './sync-delta-table.js';

const NO_CHANGE: Entry = { metaData: undefined, added: [], removed: [], dataChange: false, needsEmptyFile: false };

/**
 * After an erasure, removes every trace of a Delta table's deleted rows. Old log entries have their partition values,
 * and other tools add statistics, change data, and replaced files that wait for a VACUUM.
 */
export async function forgetHistory(session: Session, folder: string, wanted: () => Promise<LakeTable>): Promise<void> {
  const snapshot = await readLog(session, folder);
  const listed = await listLog(folder);
  const versions = entriesIn(listed);
  const entries = await transferEach(versions, (version) => readEntry(folder, version));
  const removed = entries.flat().flatMap((action) => (action?.remove ? decodeURIComponent(action.remove.path) : []));
  const isWhole = versions.length === snapshot.version + 1;
  if (isWhole && removed.every(isEmptyFile)) return;

  assertWritable(folder, snapshot);
  await deleteUnwanted(folder, snapshot, await wanted(), removed);
  await removeFiles(await listTree(joinPath(folder, '_change_data')));
  // The entry at a checkpoint's version must stay, so an empty entry is committed for that purpose.
  if (!(await commit(session, folder, snapshot, actionsOf(snapshot, NO_CHANGE))))
    return forgetHistory(session, folder, wanted);
  await writeCheckpoint(session, folder, snapshot);
  const sidecars = listed.filter((path) => /_delta_log[\\/]_sidecars[\\/]/.test(path));
  await removeFiles([...logBefore(snapshot.version, await listLog(folder)), ...sidecars]);
}
