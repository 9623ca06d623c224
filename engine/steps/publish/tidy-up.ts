import { readLoadedFiles } from '../../control/run-files.js';
import { amendRun, readRun, releaseTurn, type RunRow } from '../../control/runs.js';
import { markArchived } from '../../control/seen-files.js';
import { sweepStages } from '../../control/stager.js';
import type { DeltaSnapshot } from '../../delta/delta-actions.js';
import { messageOf, StarliftError } from '../../errors.js';
import { followManifest } from '../../lake/follow-manifest.js';
import { assertLakeMatches, markLake } from '../../lake/lake-marker.js';
import { sweepLake } from '../../lake/sweep-lake.js';
import { archiveFiles } from '../../storage/archive-files.js';
import { readPlan } from '../run/read-plan.js';
import type { StepContext } from '../run/run-step.js';
import { purgeErased } from './complete-erasure.js';
import { tendSlots } from './tend-slots.js';

/** What follows a run's outcome. Each part is safe to repeat, and also completes what a dead run left undone. */
export async function tidyUp(context: StepContext, runId: number, logs?: Map<string, DeltaSnapshot>): Promise<void> {
  const { database } = context;
  const run = await readRun(database, runId);
  if (!run?.holds_turn) return;
  await sweepStages(database, run);
  await assertLakeMatches(context, run.pipeline);
  await markLake(context, run.pipeline);
  await followManifest(context, run.pipeline, logs);
  if (run.status === 'FINISHED') await releaseSources(context, run);
  await sweepLake(context, run);
  await purgeErased(context, run.pipeline);
  await releaseTurn(database, runId);
}

/** Tells the sources that what they delivered is published: files are archived, and replication slots advance. */
async function releaseSources(context: StepContext, run: RunRow): Promise<void> {
  const { database } = context;
  const plan = await readPlan(database, run.run_id);
  const { pipeline } = plan;
  const warnings = await tendSlots(context, run.run_id, plan);
  for (const { name, path, archive: folder } of pipeline.sources) {
    if (!folder || pipeline.trial) continue;
    const files = await readLoadedFiles(database, run.pipeline, run.run_id, name);
    try {
      const archived = await archiveFiles(files, path, folder);
      await markArchived(database, run.pipeline, name, archived.gone);
      warnings.push(...archived.warnings.slice(0, 10));
    } catch (error) {
      if (!(error instanceof StarliftError)) throw error;
      warnings.push(`${name}: its files are loaded but not archived. ${messageOf(error)}`);
    }
  }
  if (!warnings.length) return;
  const summary = { ...run.summary!, warnings: [...new Set([...run.summary!.warnings, ...warnings])] };
  await amendRun(database, run.run_id, { summary });
}
