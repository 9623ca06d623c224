import { ApplicationFailure } from '@temporalio/activity';
import { readDatabaseId } from '../engine/control/identity.js';
import type { Queryable } from '../engine/postgres/database.js';
import { toFailure } from './to-failure.js';

/** The fields by which an activity's input names the database that it is meant for. */
interface Addressed {
  database?: string;
  runId?: number;
  request?: { database?: string };
}

const OTHER_DATABASE =
  'The worker that took this run uses another database than the one that it was started for.\n' +
  'Nothing was changed. Give each database a Temporal or a TEMPORAL_NAMESPACE of its own, and workers with its STARLIFT_DATABASE_URL.';

/**
 * Makes each activity refuse work for another database than this worker's, which may well have a pipeline of the same
 * name. A started run has a worker of the right database somewhere, so the refusal of its steps is retryable.
 */
export function inOwnDatabase<Activities extends Record<string, (input: never) => Promise<unknown>>>(
  db: Queryable,
  activities: Activities,
): Activities {
  const guard = (activity: (input: never) => Promise<unknown>) => async (input: Addressed) => {
    const named = input.database ?? input.request?.database;
    // `notifyWebhook` must report a failure even if Postgres is down. Other activities are retried until it is back.
    const unknown = (error: unknown) => ('summary' in input ? named : Promise.reject(toFailure(error, 1)));
    if (named && named !== (await readDatabaseId(db).catch(unknown))) {
      const failure = { type: 'AccessError', message: OTHER_DATABASE, nonRetryable: input.runId === undefined };
      throw Object.assign(ApplicationFailure.create(failure), { stack: '' });
    }
    return activity(input as never);
  };
  return Object.fromEntries(
    Object.entries(activities).map(([name, each]) => [name, guard(each)]),
  ) as unknown as Activities;
}
