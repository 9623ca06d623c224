import type { LakeFile, LakeTable } from '../control/lake-manifest.js';
import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { isCheckpointDue, writeCheckpoint } from '../delta/delta-checkpoint.js';
import { commit, readLog } from '../delta/delta-log.js';
import { trimLog } from '../delta/trim-log.js';
import type { Session } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import { moveFiles, removeFiles, statFile } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { assertWritable } from './assert-writable.js';
import { emptyFileName, writeEmptyFile } from './empty-file.js';
import { actionsOf, nextEntry, pathsOf } from './next-entry.js';

/**
 * Makes the Delta table in `folder` list the wanted files. Its rows change in one log entry.
 *
 * The log is always read before `wanted` is asked. Whoever acts on an outdated answer therefore also holds an
 * outdated version number, and loses the race for the next entry.
 */
export async function syncDeltaTable(
  session: Session,
  folder: string,
  wanted: () => Promise<LakeTable>,
  alreadyRead?: DeltaSnapshot,
): Promise<void> {
  const placed = new Set<string>();
  let snapshot = alreadyRead ?? (await readLog(session, folder));
  for (;;) {
    session.signal.throwIfAborted();
    const table = await wanted();
    await deleteLeftovers(folder, snapshot, table, placed);

    const entry = await nextEntry(folder, snapshot, table);
    if (!entry) return;
    assertWritable(folder, snapshot, entry);

    const { added, missing } = await moveIntoPlace(session, folder, entry.added, placed);
    if (missing) {
      // A later run may have replaced and deleted the file since `wanted` answered.
      snapshot = await readLog(session, folder);
      if (snapshot.files.has(missing.path) || !(await wanted()).files.some(({ path }) => path === missing.path))
        continue;
      const remedy = 'Put it back, or run "starlift repair" on its pipeline.';
      throw new AccessError(`${joinPath(folder, missing.path)} belongs to the table but is gone. ${remedy}`);
    }
    if (entry.needsEmptyFile) {
      const emptyFile = await writeEmptyFile(session, folder, snapshot.version + 1, table);
      added.push(emptyFile);
      placed.add(emptyFile.path);
    }

    if (!(await commit(session, folder, snapshot, actionsOf(snapshot, { ...entry, added })))) {
      snapshot = await readLog(session, folder);
    } else if (isCheckpointDue(snapshot)) {
      await writeCheckpoint(session, folder, snapshot);
      await trimLog(folder, snapshot);
    }
  }
}

/** Deletes the files that the latest entry removed. It runs before every entry, so no older ones can be left. */
async function deleteLeftovers(
  folder: string,
  snapshot: DeltaSnapshot,
  table: LakeTable,
  placed: Set<string>,
): Promise<void> {
  // A writer that crashed or lost the race for this version may have left the file of an empty table.
  const unused = snapshot.version < 0 ? [] : [emptyFileName(snapshot.version)];
  await deleteUnwanted(folder, snapshot, table, [...snapshot.removed, ...placed, ...unused]);
}

/** Deletes those of the `paths` that neither the log nor the `table` has. The log must have been read first. */
export async function deleteUnwanted(
  folder: string,
  snapshot: DeltaSnapshot,
  table: LakeTable,
  paths: string[],
): Promise<void> {
  const wanted = pathsOf(table);
  const unwanted = paths.filter(
    (path) => !wanted.has(path) && !snapshot.files.has(path) && !path.split(/[\\/]/).includes('..'),
  );
  await removeFiles(unwanted.map((path) => joinPath(folder, path)));
}

/** Returns the files as they now are in the folder, and one that is neither staged nor in place, if there is one. */
async function moveIntoPlace(
  session: Session,
  folder: string,
  files: LakeFile[],
  placed: Set<string>,
): Promise<{ added: LakeFile[]; missing?: LakeFile }> {
  const moves = files.flatMap(({ staged, path, size }) =>
    staged ? { from: staged, to: joinPath(folder, path), size, path } : [],
  );
  const moved = await moveFiles(moves, () => session.scratchFile('parquet'), session.signal);
  const arrived = new Set(moved.map(({ path }) => path));
  for (const path of arrived) placed.add(path);

  const others = files.filter(({ path }) => !arrived.has(path));
  const found = await transferEach(others, ({ path }) => statFile(joinPath(folder, path)));
  // A part that was made again after a VACUUM has the same rows in other bytes.
  const sizes = new Map(others.map((file, index) => [file, found[index]?.size]));
  return {
    added: files.map((file) => ({ ...file, size: sizes.get(file) ?? file.size })),
    missing: others.find((_, index) => !found[index]),
  };
}
