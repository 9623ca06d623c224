import { claimPath } from '../control/locations.js';
import { insertRunFiles } from '../control/run-files.js';
import type { WorkflowIds } from '../control/runs.js';
import { spareBatches } from '../plan/pack-batches.js';
import { pinDefinition } from '../plan/pin-definition.js';
import { planRepair } from '../plan/plan-repair.js';
import { planRun } from '../plan/plan-run.js';
import { isIngested, type RunRequest } from '../plan/run-plan.js';
import { assertLakeFree, lakeClaim } from '../storage/run-lake.js';
import { ALL_TARGETS } from '../targets/targets.js';
import { adoptLake } from './repair/adopt-lake.js';
import { awaitTurn, type AskTemporal } from './run/await-turn.js';
import { assertLakeMatches } from './run/lake-marker.js';
import { runStep, type StepContext } from './run/run-step.js';

export type Start =
  | { waitingFor: number }
  | {
      runId: number;
      files: number;
      /** Nothing has changed since the last publish, so only `finishRun` is left. */
      idle: boolean;
      /** The source of each batch. The first `newBatches` read files; the rest work from the lake. */
      batches: string[];
      newBatches: number;
      /** Set if the sources alone need more batches than one workflow's history should hold. Earlier releases never set it. */
      batchesPerChild?: number;
    };

/** Takes the pipeline's turn and plans the run, or says which run has the turn. */
export async function startRun(
  context: StepContext,
  request: RunRequest,
  workflow: WorkflowIds,
  stateOf: AskTemporal,
): Promise<Start> {
  const { database } = context;
  const run = await awaitTurn(context, request, workflow, stateOf);
  if (run.workflow_run_id !== workflow.runId) return { waitingFor: run.run_id };

  const plan = await runStep(context, run.run_id, 'startControlRun', 0, async (attempt) => {
    const warnings = request.repair ? await adoptLake(context, attempt, run) : [];
    await assertLakeMatches(context, request.pipeline, { mayLack: !!request.repair });
    let pinned = await attempt.transaction((tx) => pinDefinition(tx, request, run));
    for (const [name, target] of ALL_TARGETS) {
      const { pipeline } = pinned;
      const tables = pipeline.tables.filter((table) => table.target === name);
      const findings = await target.reconcile?.(context, { runId: run.run_id, pipeline, tables });
      // A repair says itself what it finds lost.
      if (!request.repair) warnings.push(...(findings ?? []));
    }
    if (request.repair)
      pinned = await planRepair(context, run.run_id, pinned, (warning) => void warnings.push(warning));
    const { plan, files } = await planRun(context, pinned);
    plan.warnings.unshift(...warnings);
    const name = request.pipeline;
    if (plan.work) await claimPath(database, name, lakeClaim(name), () => assertLakeFree(context.lake, name));
    return attempt.commit(async (tx) => {
      await insertRunFiles(tx, run.run_id, files);
      return plan;
    });
  });

  const batches = plan.work?.batches ?? [];
  const perWorkflow = 2 * spareBatches();
  return {
    runId: run.run_id,
    files: plan.files,
    idle: !plan.work,
    batches: batches.map((batch) => batch.source),
    newBatches: batches.filter(isIngested).length,
    batchesPerChild: batches.length > perWorkflow ? perWorkflow : undefined,
  };
}
