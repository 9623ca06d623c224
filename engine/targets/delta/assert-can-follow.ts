import { listLakeTables, readLakeTable } from '../../control/lake-manifest.js';
import { readLog } from '../../delta/delta-log.js';
import { withSession } from '../../duckdb/session.js';
import { AccessError } from '../../errors.js';
import type { Queryable } from '../../postgres/database.js';
import { statFile } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { inLake, runOfFile } from '../../storage/run-lake.js';
import { transferEach } from '../../storage/transfer-each.js';
import type { Publication } from '../target.js';
import { assertWritable } from './assert-writable.js';
import { nextEntry } from './next-entry.js';

/**
 * Throws if a Delta table could not follow what a run has recorded in `tx`. Only now is it known which tables lose rows,
 * and another tool may have acted since the run began.
 */
export async function assertCanFollow(tx: Queryable, { lake, signal, pipeline, runId }: Publication): Promise<void> {
  const changed = [];
  for (const { folder, changed_by } of await listLakeTables(tx, pipeline.name, 'delta')) {
    if (changed_by !== runId) continue;
    changed.push({ place: inLake(lake, pipeline.name, folder), table: await readLakeTable(tx, pipeline.name, folder) });
  }
  await transferEach(changed, async ({ place, table }) => {
    const snapshot = await withSession((session) => readLog(session, place), signal);
    const entry = await nextEntry(place, snapshot, table);
    assertWritable(place, snapshot, entry);

    // VACUUM deletes what lies in a table's folder and is not in its log. This run's staged files lie elsewhere.
    const exposed = entry?.added.filter(({ staged }) => !staged || runOfFile(staged) !== runId) ?? [];
    await transferEach(exposed, async ({ path, staged }) => {
      if ((await statFile(joinPath(place, path))) ?? (staged && (await statFile(staged)))) return;
      throw new AccessError(
        `${joinPath(place, path)} belongs to the table but is gone, as after a VACUUM by another tool.\n` +
          'Nothing was published. Run again. If the file is then still gone, put it back from a backup of the lake' +
          `, or run "starlift repair ${pipeline.name}".`,
      );
    });
  });
}
