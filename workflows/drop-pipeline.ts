import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  continueAsNew,
  isCancellation,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import type { DropSummary } from '../engine/steps/drop-pipeline.js';
import { checkInput } from './check-input.js';
import type { DropInput } from './contract.js';
import { RunTracker } from './run-tracker.js';
import { createSteps, type Steps } from './steps.js';

/** Removes a pipeline and all that it has loaded. It can be cancelled only while it waits for the turn. */
export async function dropPipeline(input: DropInput): Promise<DropSummary> {
  const { pipeline, database, heartbeatSeconds } = checkInput(input);
  const [step, tracker] = [createSteps(heartbeatSeconds), new RunTracker(pipeline)];
  let summary;
  try {
    summary = await drop(step, tracker, database);
  } catch (error) {
    summary = await CancellationScope.nonCancellable(() => abort(step, tracker, error));
  }
  if (!summary) return continueAsNew<typeof dropPipeline>(input);
  tracker.update({ status: 'FINISHED' });
  return summary;
}

/** Returns undefined if waiting for the turn has made the history long, so that the workflow continues as new. */
async function drop(step: Steps, tracker: RunTracker, database?: string): Promise<DropSummary | undefined> {
  for (let waits = 1; !workflowInfo().continueAsNewSuggested; waits++) {
    const start = await step("Take the pipeline's turn").startDrop({ pipeline: tracker.progress.pipeline, database });
    tracker.searchAttributes = start.searchAttributes;
    if ('runId' in start) {
      const { runId } = start;
      tracker.update({ status: 'STARTED', run_id: runId, waiting_for: undefined });
      return CancellationScope.nonCancellable(() =>
        step('Remove its tables, schedules, files and control rows').removePipeline({ runId, database }),
      );
    }
    tracker.update({ status: 'WAITING', waiting_for: start.waitingFor });
    await sleep(Math.min(250 * waits, 10_000), { summary: `Wait for run ${start.waitingFor}` });
  }
  return undefined;
}

async function abort(step: Steps, tracker: RunTracker, failure: unknown): Promise<DropSummary> {
  const cause = failure instanceof ActivityFailure ? failure.cause : failure;
  const status = isCancellation(failure) ? 'CANCELLED' : 'FAILED';
  const error =
    status === 'CANCELLED' ? 'The drop was cancelled.' : cause instanceof Error ? cause.message : String(cause);
  // If this fails too, the original error is reported, and the next run ends this one in Postgres.
  const ended = await step('End the run')
    .abortDrop({ status, error })
    .catch(() => error);
  if (typeof ended !== 'string') return ended;
  tracker.update({ status });
  const type = (cause instanceof ApplicationFailure && cause.type) || 'Error';
  const thrown = status === 'CANCELLED' ? new CancelledFailure(ended) : ApplicationFailure.nonRetryable(ended, type);
  throw Object.assign(thrown, { stack: '' });
}
