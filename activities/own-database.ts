import { ApplicationFailure } from '@temporalio/activity';
import { readDatabaseId } from '../engine/control/identity.js';
import type { Queryable } from '../engine/postgres/database.js';
import { toFailure } from './to-failure.js';

/** What any activity's input may say of the database that it is meant for. */
interface Addressed {
  database?: string;
  runId?: number;
  request?: { database?: string };
}

const OTHER_DATABASE =
  'The worker that took this run uses another database than the one that it was started for.\n' +
  'Nothing was changed. Give each database a Temporal or a TEMPORAL_NAMESPACE of its own, and workers with its STARLIFT_DATABASE_URL.';

/**
 * Has each activity refuse work that names another database than this worker's, where a pipeline of the same name and a
 * run of the same id may well exist. A run that has begun has a worker of its own somewhere, so its steps are tried again.
 */
export function inOwnDatabase<Activities extends Record<string, (input: never) => Promise<unknown>>>(
  db: Queryable,
  activities: Activities,
): Activities {
  const guard = (activity: (input: never) => Promise<unknown>) => async (input: Addressed) => {
    const named = input.database ?? input.request?.database;
    // The webhook is told of a failure even if Postgres is away. Any other activity is tried again until it is back.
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
