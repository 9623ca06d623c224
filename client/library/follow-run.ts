import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ApplicationFailure,
  CancelledFailure,
  defaultPayloadConverter,
  isGrpcServiceError,
  TerminatedFailure,
  WorkflowFailedError,
  type Client,
  type WorkflowHandle,
} from '@temporalio/client';
import { findRunId } from '../../engine/control/runs.js';
import { AccessError, messageOf } from '../../engine/errors.js';
import { PROGRESS_QUERY, type Progress } from '../../workflows/contract.js';
import type { Connections } from './connections.js';
import { hasWorker, noWorkerNotice } from './pollers.js';
import type { RunSummary } from './results.js';
import { failureSummary, RunFailed } from './run-failed.js';
import type { StartedRun } from './start-run.js';

export interface FollowOptions {
  onProgress?: (progress: Progress) => void;
  /** Cancels the run. The call returns when the run has tidied up. */
  signal?: AbortSignal;
}

const FIELD_UNKNOWN_TO_OLDER_WORKERS = 'Workflow input: "database" is not one of';
const POLL_MS = 400;
const SLOWEST_POLL_MS = 2000;
const QUERY_TIMEOUT_MS = 8000;
const OUTAGE_LIMIT_MS = 5 * 60_000;
/** The gRPC statuses of a server that is down or busy, after which a call is worth repeating. */
const PASSING_FAULTS = {
  CANCELLED: 1,
  UNKNOWN: 2,
  DEADLINE_EXCEEDED: 4,
  RESOURCE_EXHAUSTED: 8,
  INTERNAL: 13,
  UNAVAILABLE: 14,
};

/** Waits for a run to end. Throws `RunFailed` unless it finished. */
export async function followRun(
  connections: Connections,
  run: StartedRun,
  options: FollowOptions,
): Promise<RunSummary> {
  const services = await connections.services('worker');
  const client = await services.temporal();
  const handle = client.workflow.getHandle(run.workflow_id);
  const following = new AbortController();
  const over = following.signal;
  // The SDK adds a listener for each call, and removes none.
  setMaxListeners(0, over);
  try {
    return await Promise.race([
      client.withAbortSignal(over, () => awaitResult(connections, handle, over)),
      watch(connections, client, handle, options, over),
      cancelOnAbort(client, handle, run, options.signal, over),
      services.workerFailed.then((cause) => {
        throw new AccessError(`The worker broke down: ${messageOf(cause)}\nRun the command again.`, { cause });
      }),
    ]);
  } catch (error) {
    throw error instanceof WorkflowFailedError ? await explainFailure(connections, run, error) : error;
  } finally {
    following.abort();
  }
}

/** Waits for the workflow's result. The run survives a restart of Temporal, so this rides out an outage too. */
async function awaitResult(connections: Connections, handle: WorkflowHandle, over: AbortSignal): Promise<RunSummary> {
  for (let downSince: number | undefined; ;) {
    try {
      if (downSince) await handle.describe();
      downSince = undefined;
      return (await handle.result()) as RunSummary;
    } catch (error) {
      const cause = error instanceof Error && error.cause;
      if (over.aborted || !isGrpcServiceError(cause) || !Object.values(PASSING_FAULTS).includes(cause.code))
        throw error;
      if (!downSince) connections.notice('Temporal does not answer. Waiting for it to come back.');
      downSince ??= Date.now();
      if (Date.now() - downSince > OUTAGE_LIMIT_MS) {
        throw new AccessError(
          `Temporal has not answered for five minutes.\nThe run goes on when it is back: see "starlift runs".`,
          { cause },
        );
      }
      await sleep(1000, undefined, { signal: over });
    }
  }
}

/** Reports progress, the lack of a worker and a wait for a lock, until `over` ends it. */
async function watch(
  connections: Connections,
  client: Client,
  handle: WorkflowHandle,
  { onProgress }: FollowOptions,
  over: AbortSignal,
): Promise<never> {
  const external = connections.settings.temporal !== undefined;
  let warned = false;
  let blockers: string | undefined;
  const warn = (text: string) => {
    if (external && !warned && !over.aborted) connections.notice(text);
    warned = true;
  };
  await sleep(POLL_MS, undefined, { signal: over });
  if (external && !(await hasWorker(client))) warn(noWorkerNotice(client));
  for (let pause = POLL_MS; ; pause = Math.min(pause * 1.15, SLOWEST_POLL_MS)) {
    const asked = Date.now();
    const progress = await client
      .withDeadline(asked + QUERY_TIMEOUT_MS, () => handle.query<Progress>(PROGRESS_QUERY))
      .catch(() => undefined);
    over.throwIfAborted();
    if (progress) onProgress?.(progress);
    else if (Date.now() - asked > QUERY_TIMEOUT_MS / 2) {
      warn('No worker answers for this run. It waits for one: check that "starlift worker" is running.');
    }
    if (progress?.step === 'finishRun') {
      const latest = await blockersOf(handle).catch(() => undefined);
      if (latest && latest !== blockers)
        connections.notice(
          `The publish has to alter a table, and waits for the Postgres session with the pid ${latest}.`,
        );
      blockers = latest;
    }
    // Each query costs Temporal and the worker a little, so a long run and an unwatched one are asked less often.
    await sleep(onProgress ? pause : 5000, undefined, { signal: over });
  }
}

async function blockersOf(handle: WorkflowHandle): Promise<string | undefined> {
  const details = (await handle.describe()).raw.pendingActivities?.[0]?.heartbeatDetails?.payloads?.[0];
  return (
    details &&
    defaultPayloadConverter.fromPayload<{ waiting_for_postgres_pids?: string }>(details).waiting_for_postgres_pids
  );
}

async function cancelOnAbort(
  client: Client,
  handle: WorkflowHandle,
  run: StartedRun,
  signal: AbortSignal | undefined,
  over: AbortSignal,
): Promise<never> {
  await new Promise((resolve) => {
    if (signal?.aborted) resolve(undefined);
    signal?.addEventListener('abort', resolve, { signal: over });
  });
  await handle.cancel();
  do await sleep(1000, undefined, { signal: over });
  while (await hasWorker(client));
  const text = 'The run was cancelled. No worker polls, so it stays open in Temporal until one does.';
  throw new RunFailed(failureSummary(run.pipeline, 'CANCELLED', text));
}

async function explainFailure(connections: Connections, run: StartedRun, { cause }: WorkflowFailedError) {
  const details = cause instanceof ApplicationFailure || cause instanceof CancelledFailure ? cause.details : undefined;
  const recorded = details?.[0] as RunSummary | undefined;
  const summary =
    cause instanceof CancelledFailure
      ? failureSummary(run.pipeline, 'CANCELLED', 'The run was cancelled.')
      : failureSummary(run.pipeline, 'FAILED', failureText(cause));
  const badDefinition = cause instanceof ApplicationFailure && cause.type === 'DefinitionError';
  if (recorded?.run_id) return new RunFailed({ ...summary, ...recorded, error: summary.error }, badDefinition);

  const runId = await connections
    .database()
    .then((db) => findRunId(db, run.pipeline, run.workflow_id))
    .catch(() => undefined);
  return new RunFailed({ ...summary, run_id: runId ?? null }, badDefinition);
}

function failureText(cause: Error | undefined): string {
  if (cause instanceof TerminatedFailure) return `The workflow was terminated: ${cause.message}`;
  if (cause?.message.startsWith(FIELD_UNKNOWN_TO_OLDER_WORKERS))
    return 'A worker of an earlier Starlift release took this run.\nNothing was changed. Stop that worker or upgrade it, and run again.';
  return cause?.message ?? 'The workflow failed.';
}
