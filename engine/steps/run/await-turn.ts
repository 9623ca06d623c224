import { abandonRun, releaseTurn, silentSeconds, takeTurn, type RunRow, type WorkflowIds } from '../../control/runs.js';
import { reserveRunIds } from '../../lake/lake-marker.js';
import { kindOf, type RunKind, type RunRequest } from '../../plan/run-request.js';
import { unfinishedSummary } from '../../run-summary.js';
import { tellWebhooks } from '../notify-webhook.js';
import type { StepContext } from './run-step.js';

/** What this worker's Temporal says of a workflow. One that it does not know may be running on another Temporal. */
export type AskTemporal = (workflow: WorkflowIds) => Promise<'running' | 'ended' | 'unknown'>;

/** A run that this Temporal does not know loses the turn after this long without a heartbeat in Postgres. */
const SILENT_SECONDS = 60;

/** Returns this workflow's run if it can have the pipeline's turn, and else the live run that has it. */
export async function awaitTurn(
  context: StepContext,
  request: RunRequest,
  workflow: WorkflowIds,
  stateOf: AskTemporal,
  kind: RunKind | 'drop' = kindOf(request),
): Promise<RunRow> {
  const { database } = context;
  await reserveRunIds(context, request.pipeline);
  for (;;) {
    const run = await takeTurn(database, request.pipeline, kind, workflow);
    if (run.workflow_run_id === workflow.runId) return run;
    const state = await stateOf({ workflowId: run.workflow_id, runId: run.workflow_run_id });
    if (state === 'running' || (state === 'unknown' && (await silentSeconds(database, run.run_id)) < SILENT_SECONDS))
      return run;

    const error = 'Its workflow was terminated, timed out or lost before the publish.';
    const wasOpen = await abandonRun(database, run.run_id, 'FAILED', error);
    await releaseTurn(database, run.run_id);
    // The dead run cannot report its own end, so this one does. A failing webhook must not fail this run.
    const summary = unfinishedSummary(run.run_id, run.pipeline, 'FAILED', error);
    if (wasOpen) await tellWebhooks(context, request, summary).catch(() => undefined);
  }
}
