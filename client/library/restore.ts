import { readManifest } from '../../engine/backup/manifest.js';
import { restoreBackup } from '../../engine/backup/restore-backup.js';
import { isTrial } from '../../engine/control/identity.js';
import { endRestore } from '../../engine/control/load-tables.js';
import { isAbsolutePath } from '../../engine/storage/paths.js';
import { describeBackup, resolveFolder, type Backup } from './backup.js';
import type { Connections } from './connections.js';
import { followRun, type FollowOptions } from './follow-run.js';
import type { RunSummary } from './results.js';
import { RunFailed } from './run-failed.js';
import { startRun } from './start-run.js';

export interface RestoreOptions extends FollowOptions {
  /** Restores a copy that changes nothing outside its database and lake. Else `onNotice` lists what is taken over. */
  trial?: boolean;
}

export interface Restored extends Backup {
  /** For each pipeline that had published, the run that wrote its tables again. */
  runs: RunSummary[];
  trial: boolean;
}

export async function restore(connections: Connections, given: string, options: RestoreOptions): Promise<Restored> {
  const folder = resolveFolder(given);
  const manifest = await readManifest(folder);
  const context = await connections.context(options.signal);
  const { database } = context;
  const announce = (takeovers: string[]) => {
    if (!takeovers.length) return;
    const advice =
      'To try the backup beside the live home instead, stop now, and restore it into an empty home with --trial.';
    connections.notice(`This home takes over from the one that was backed up:\n  ${takeovers.join('\n  ')}\n${advice}`);
  };
  await restoreBackup(context, folder, manifest, { trial: !!options.trial, announce });
  const trial = await isTrial(database);

  const published = manifest.pipelines.flatMap(({ name, run_id }) => (run_id === null ? [] : name));
  const runs = await writeTables(connections, published, options);
  await endRestore(database, manifest.id);

  const takenOver = (trial ? [] : manifest.pipelines).flatMap(({ name, locations }) =>
    locations
      .filter(isAbsolutePath)
      .map((place) => `${name}: ${place} is outside the lake, and now has this home's rows. Stop the old home's runs.`),
  );
  return { ...describeBackup(folder, manifest), warnings: [...manifest.warnings, ...takenOver], runs, trial };
}

/** Starts a restore run for each pipeline. If one fails, the others are still restored. */
async function writeTables(connections: Connections, pipelines: string[], options: FollowOptions) {
  const runs: RunSummary[] = [];
  const failures: RunFailed[] = [];
  for (const pipeline of pipelines) {
    options.signal?.throwIfAborted();
    await connections.services('worker');
    try {
      runs.push(await followRun(connections, await startRun(connections, { pipeline, restore: true }), options));
    } catch (error) {
      if (!(error instanceof RunFailed)) throw error;
      failures.push(error);
    }
  }
  if (!failures[0]) return runs;
  const error = [
    ...failures.map(({ summary }) => `${summary.pipeline}: ${summary.error}`),
    'The keys and the ledger are restored, but not all tables are written. Put this right, and run the restore again.',
  ].join('\n');
  throw new RunFailed({ ...failures[0].summary, error }, failures[0].badDefinition);
}
