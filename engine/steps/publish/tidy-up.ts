import { isClaimed } from '../../control/locations.js';
import { readLoadedFiles } from '../../control/run-files.js';
import { amendRun, readRun, releaseTurn, type RunRow } from '../../control/runs.js';
import { markArchived } from '../../control/seen-files.js';
import { sweepStages } from '../../control/stager.js';
import { readResult } from '../../control/steps.js';
import { messageOf, StarliftError } from '../../errors.js';
import type { RunPlan } from '../../plan/run-plan.js';
import { archiveFiles } from '../../storage/archive-files.js';
import { lakeClaim, inLake } from '../../storage/run-lake.js';
import { sweepFolders } from '../../targets/sweep-folders.js';
import { ALL_TARGETS } from '../../targets/targets.js';
import { assertLakeMatches, markLake } from '../run/lake-marker.js';
import type { StepContext } from '../run/run-step.js';
import { purgeErased } from './complete-erasure.js';

/** What follows a run's outcome. Each part is safe to repeat, and also completes what a dead run left undone. */
export async function tidyUp(context: StepContext, runId: number): Promise<void> {
  const { database, lake } = context;
  const run = await readRun(database, runId);
  if (!run?.holds_turn) return;
  await sweepStages(database, run);
  await assertLakeMatches(context, run.pipeline);
  await markLake(context, run.pipeline);
  for (const [, target] of ALL_TARGETS) await target.follow?.(context, run.pipeline);
  if (run.status === 'FINISHED') await archive(context, run);
  // Until the lake's folder is claimed, what is in it belongs to another warehouse.
  if (await isClaimed(database, run.pipeline, lakeClaim(run.pipeline))) {
    await sweepFolders(context, run, [inLake(lake, run.pipeline)]);
  }
  for (const [, target] of ALL_TARGETS) await target.sweep?.(context, run);
  await purgeErased(context, run.pipeline);
  await releaseTurn(database, runId);
}

async function archive({ database }: StepContext, run: RunRow): Promise<void> {
  const { pipeline } = await readResult<RunPlan>(database, run.run_id, 'startControlRun');
  const warnings: string[] = [];
  for (const { name, path, archive: folder } of pipeline.sources) {
    if (!folder) continue;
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
