import { listLakeTables, readLakeTable } from '../control/lake-manifest.js';
import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { readLog } from '../delta/delta-log.js';
import { withSession } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import { statFile } from '../storage/files.js';
import { inLake, runOfFile } from '../storage/lake-layout.js';
import { joinPath } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { assertWritable } from './assert-writable.js';
import type { ReadContext } from './lake-context.js';
import { nextEntry } from './next-entry.js';

/**
 * Throws if a Delta table could not be updated to what the run has recorded in `tx`. Only now is it known which tables
 * lose rows, and another tool may have changed one since the run began. The logs it reads go in `logs`, by folder.
 */
export async function assertCanFollow(
  { database: tx, lake, signal }: ReadContext,
  pipeline: string,
  runId: number,
  logs: Map<string, DeltaSnapshot>,
): Promise<void> {
  const changed = [];
  for (const { folder, changed_by } of await listLakeTables(tx, pipeline, 'delta'))
    if (changed_by === runId) changed.push({ folder, table: await readLakeTable(tx, pipeline, folder) });
  await transferEach(changed, async ({ folder, table }) => {
    const place = inLake(lake, pipeline, folder);
    const snapshot = await withSession((session) => readLog(session, place), signal);
    logs.set(folder, snapshot);
    const entry = await nextEntry(place, snapshot, table);
    assertWritable(place, snapshot, entry);

    // VACUUM deletes what lies in a table's folder and is not in its log. This run's staged files lie elsewhere.
    const exposed = entry?.added.filter(({ staged }) => !staged || runOfFile(staged) !== runId) ?? [];
    await transferEach(exposed, async ({ path, staged }) => {
      if ((await statFile(joinPath(place, path))) ?? (staged && (await statFile(staged)))) return;
      throw new AccessError(
        `${joinPath(place, path)} belongs to the table but is gone, as after a VACUUM by another tool.\n` +
          'Nothing was published. Run again. If the file is then still gone, put it back from a backup of the lake' +
          `, or run "starlift repair ${pipeline}".`,
      );
    });
  });
}
