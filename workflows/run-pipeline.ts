import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  ChildWorkflowFailure,
  continueAsNew,
  isCancellation,
  log,
  patched,
  sleep,
  TimeoutFailure,
  workflowInfo,
} from '@temporalio/workflow';
import type { RunRequest } from '../engine/plan/run-request.js';
import type { RunStatus, RunSummary } from '../engine/run-summary.js';
import { checkInput } from './check-input.js';
import type { RunInput } from './contract.js';
import { fanOut } from './run-batches.js';
import { RunTracker } from './run-tracker.js';
import { createSteps, forEachBatch, type Steps } from './steps.js';

const WEBHOOK_RETRY = { maximumAttempts: 3 };
/** How often the databases are read from the start, if the worker that holds a shared snapshot goes. */
const READ_ROUNDS = 10;

interface Run {
  request: RunRequest;
  step: Steps;
  tracker: RunTracker;
}

export async function runPipeline(input: RunInput): Promise<RunSummary> {
  const { heartbeatSeconds, ...request } = checkInput(input);
  const run = { request, step: createSteps(heartbeatSeconds), tracker: new RunTracker(request.pipeline) };
  let outcome;
  try {
    outcome = await load(run, heartbeatSeconds);
  } catch (error) {
    return CancellationScope.nonCancellable(() => abort(run, error));
  }
  if (!outcome) return continueAsNew<typeof runPipeline>(input);
  return CancellationScope.nonCancellable(() => report(run, outcome));
}

/** Returns undefined if waiting for the turn has made the history long, so that the workflow continues as new. */
async function load({ request, step, tracker }: Run, heartbeatSeconds?: number) {
  const { progress } = tracker;
  const takeTurn = () => step("Take the pipeline's turn and list new files").startControlRun(request);
  let start = await takeTurn();
  tracker.searchAttributes = start.searchAttributes;
  for (let waits = 1; 'waitingFor' in start; waits++) {
    tracker.update({ status: 'WAITING', waiting_for: start.waitingFor });
    if (workflowInfo().continueAsNewSuggested) return undefined;
    await sleep(Math.min(250 * waits, 10_000), { summary: `Wait for run ${start.waitingFor}` });
    start = await takeTurn();
  }

  const { runId, database, files, batches, newBatches, batchesPerChild, databases = [], compared = [] } = start;
  const all = { runId, database, sources: batches, first: 0, total: batches.length, heartbeatSeconds };
  progress.batches = { total: batches.length, bronze: batches.length - newBatches, silver: 0 };
  tracker.update({ status: 'STARTED', run_id: runId, waiting_for: undefined, files });

  if (!start.idle) {
    const ingest = async (round: number): Promise<void> => {
      progress.batches.bronze = batches.length - newBatches;
      if (databases.length) tracker.update({ step: 'readDatabase', read: 0 });
      await forEachBatch(databases.length, (batch) =>
        step(`Read ${databases[batch]} from one snapshot`).readDatabase({ runId, database, batch, round }),
      );
      tracker.update({ step: 'ingestBronze' });
      await fanOut(
        { ...all, step: 'ingestBronze', sources: batches.slice(0, newBatches) },
        batchesPerChild,
        ({ read }) => {
          progress.batches.bronze++;
          tracker.update({ read: progress.read + read });
        },
      ).catch((error: unknown) => {
        const cause = causeOf(error);
        if (cause instanceof ApplicationFailure && cause.type === 'SnapshotLost' && round < READ_ROUNDS)
          return ingest(round + 1);
        throw error;
      });
    };
    await ingest(1);
    if (compared.length) tracker.update({ step: 'compareDelivery' });
    await forEachBatch(compared.length, (batch) =>
      step(`Find what changed in ${compared[batch]}`).compareDelivery({ runId, database, batch }),
    );

    tracker.update({ status: 'BRONZE', step: 'cleanSilver' });
    await fanOut({ ...all, step: 'cleanSilver' }, batchesPerChild, ({ read, loaded = 0, rejected = 0 }, batch) => {
      progress.batches.silver++;
      if (batch >= newBatches) progress.read += read;
      tracker.update({ loaded: progress.loaded + loaded, rejected: progress.rejected + rejected });
    });

    tracker.update({ status: 'SILVER', step: 'loadDimensions' });
    await step('Work out members and their keys').loadDimensions({ runId, database });
    tracker.update({ step: 'resolveSurrogateKeys' });
    await step('Join facts to their keys').resolveSurrogateKeys({ runId, database });
    tracker.update({ step: 'loadFact' });
    await step("Stage the changes, out of readers' sight").loadFact({ runId, database });
  }

  tracker.update({ step: 'finishRun' });
  return step('Check, publish and tidy up').finishRun({ runId, database, request });
}

const causeOf = (error: unknown): unknown =>
  error instanceof ChildWorkflowFailure || error instanceof ActivityFailure ? causeOf(error.cause) : error;

/** Ends the run and fails the workflow with the original error, unless the run turns out to have published. */
async function abort(run: Run, error: unknown): Promise<RunSummary> {
  const cancelled = isCancellation(error);
  const cause = causeOf(error);
  const message =
    cause instanceof TimeoutFailure
      ? `${run.tracker.progress.step} timed out on every attempt.\nSee the workers' logs: they may be short of memory.`
      : cause instanceof Error
        ? cause.message
        : String(cause);
  const status = cancelled ? 'CANCELLED' : 'FAILED';

  const ended = await run
    .step('End the run and remove what it staged')
    .abortRun({ request: run.request, status, error: cancelled ? undefined : message })
    // If this fails too, the original error is reported, and the next run ends this one in Postgres.
    .catch((failure: unknown) => void log.error('The run could not be ended', { failure: String(failure) }));
  run.tracker.searchAttributes = ended?.searchAttributes ?? false;
  if (!ended?.summary) {
    run.tracker.update({ status });
    // The run never got the turn, or Postgres is down. The webhook is still called.
    if (ended?.notify !== false && patched('tell-unrecorded-ends'))
      await tellUnrecorded(run, status, cancelled ? undefined : message);
  }
  const summary = ended?.summary && (await report(run, { summary: ended.summary, notify: ended.notify }));
  if (summary?.status === 'FINISHED' && !summary.error) return summary;

  const details = summary ? [summary] : [];
  const type = cause instanceof ApplicationFailure ? cause.type : undefined;
  const failure =
    cancelled && summary?.status !== 'FINISHED'
      ? new CancelledFailure('The run was cancelled. Nothing was published.', details)
      : ApplicationFailure.create({
          message: summary?.error ?? message,
          type: type ?? 'Error',
          nonRetryable: true,
          details,
        });
  throw Object.assign(failure, { stack: '' });
}

async function tellUnrecorded({ request, step, tracker }: Run, status: RunStatus, error?: string): Promise<void> {
  const { pipeline, run_id = null } = tracker.progress;
  await step('Tell the webhook', WEBHOOK_RETRY)
    .notifyWebhook({ request, summary: { run_id, pipeline, status, sources: {}, tables: {}, warnings: [], error } })
    .catch((failure: unknown) => log.error('The webhook was not told', { failure: String(failure) }));
}

/** A webhook that cannot be reached does not change how the run ended. */
async function report({ request, step, tracker }: Run, { summary, notify }: { summary: RunSummary; notify: boolean }) {
  tracker.update({ status: summary.status, run_id: summary.run_id });
  if (!notify) return summary;
  try {
    await step('Tell the webhook', WEBHOOK_RETRY).notifyWebhook({ request, summary });
    return summary;
  } catch (error) {
    const reason = error instanceof ActivityFailure ? error.cause?.message : String(error);
    return { ...summary, warnings: [...summary.warnings, `The webhook was not told: ${reason}`] };
  }
}
