import { setMaxListeners } from 'node:events';
import { Context } from '@temporalio/activity';
import { ActivityCancelledError, type Client } from '@temporalio/client';
import { CancelledFailure, type ApplicationFailure } from '@temporalio/common';
import { readErasures } from '../engine/control/erasures.js';
import { findRunOf, readRun, showLife, type WorkflowIds } from '../engine/control/runs.js';
import type { Database } from '../engine/postgres/database.js';
import { redact } from '../engine/rules/erased-values.js';
import type { StepContext } from '../engine/steps/run/run-step.js';
import { toFailure } from './to-failure.js';

export interface Dependencies {
  database: Database;
  lake: string;
  temporal: Client;
  /** The namespace has Starlift's search attributes. */
  searchAttributes: boolean;
}

export interface RunRef {
  runId: number;
  /** The id of the database that holds the run. A worker of another database refuses the step. */
  database?: string;
}

export interface BatchRef extends RunRef {
  batch: number;
}

const HEARTBEAT_MS = 500;
const LIFE_SIGN_MS = 5000;

export function currentWorkflow(): WorkflowIds {
  return Context.current().info.workflowExecution!;
}

/** Runs engine work as an activity: it heartbeats, stops when cancelled, and fails with the right class of error. */
export async function inStep<T>(
  { database, lake, temporal }: Dependencies,
  work: (context: StepContext) => Promise<T>,
  /** Needed in a child workflow, whose own id is not in `starlift.control`. */
  runId?: number,
): Promise<T> {
  const activity = Context.current();
  const { attempt, taskToken } = activity.info;
  const signal = activity.cancellationSignal;
  // A step may work on many files at once, and each adds a listener to the signal.
  setMaxListeners(0, signal);
  let details = {};
  const beat = setInterval(() => activity.heartbeat(details), HEARTBEAT_MS);
  const workflow = currentWorkflow();
  // Errors are ignored: if Postgres is unreachable, the step itself fails and reports that.
  const lifeSigns = setInterval(() => void showLife(database, workflow, runId).catch(() => undefined), LIFE_SIGN_MS);
  try {
    return await work({
      database,
      lake,
      attempt,
      signal,
      progress: (latest) => (details = latest),
      // Unlike the activity's own heartbeat, this one waits for the server's answer.
      confirm: () => temporal.activity.heartbeat(taskToken, details),
    });
  } catch (error) {
    if (signal.aborted) throw signal.reason;
    if (error instanceof ActivityCancelledError) throw new CancelledFailure('The run was cancelled.');
    throw await withoutErased(toFailure(error, attempt), database, runId ?? workflow);
  } finally {
    clearInterval(beat);
    clearInterval(lifeSigns);
  }
}

/** Blanks erased values in a failure before Temporal stores it. Another column or a new file may still have one. */
async function withoutErased(failure: ApplicationFailure, database: Database, of: number | WorkflowIds) {
  const erasures = await (typeof of === 'number' ? readRun(database, of) : findRunOf(database, of))
    .then((run) => run && readErasures(database, run.pipeline))
    // If Postgres is unreachable, that is most likely the failure being reported, so it must not be replaced.
    .catch(() => undefined);
  const message = redact(failure.message, erasures);
  return message === failure.message ? failure : Object.assign(failure, { message, stack: '' });
}
