// Postgres records which files each Delta table and CSV file must hold, and the stores follow after the commit.
import pMap from 'p-map';
import { listLakeTables, markSynced, readLakeTable } from '../control/lake-manifest.js';
import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { withSession, type Session } from '../duckdb/session.js';
import { removeFiles } from '../storage/files.js';
import { inLake } from '../storage/lake-layout.js';
import { storeOf } from '../storage/stores.js';
import type { LakeContext } from './lake-context.js';
import { syncDeltaTable } from './sync-delta-table.js';

/**
 * Brings every lake table that is behind up to date with Postgres. It is safe to repeat, and to run late. `logs` has
 * the Delta logs that the publish has just read, by folder.
 */
export async function followManifest(
  { database, lake, signal }: LakeContext,
  pipeline: string,
  logs = new Map<string, DeltaSnapshot>(),
): Promise<void> {
  const behind = (await listLakeTables(database, pipeline)).filter((table) => !table.synced);
  const follow = ({ folder, format, changed_by }: (typeof behind)[number]) =>
    withSession(async (session) => {
      const [place, wanted] = [inLake(lake, pipeline, folder), () => readLakeTable(database, pipeline, folder)];
      if (format === 'delta') await syncDeltaTable(session, place, wanted, logs.get(folder));
      else await syncFile(session, place, async () => (await wanted()).files[0]!.staged!);
      await markSynced(database, pipeline, folder, changed_by);
    }, signal);
  await pMap(behind, follow, { concurrency: 4 });
}

/** Atomically replaces `destination` with the staged file. If that file is gone, an earlier try has done so. */
export async function syncFile(session: Session, destination: string, wanted: () => Promise<string>): Promise<void> {
  for (;;) {
    session.signal.throwIfAborted();
    const staged = await wanted();
    const source = await storeOf(staged);
    if (!(await source.stat(staged))) return;
    // `wanted` is asked again once the copy is made. A newer file that comes after that answer makes `replace` fail.
    const fill = async (copy: string) =>
      (await source.download(staged, copy, session.signal)) && (await wanted()) === staged;
    const store = await storeOf(destination);
    if (await store.replace(destination, fill, session.scratchFile('staged'))) return removeFiles([staged]);
  }
}
