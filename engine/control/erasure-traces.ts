// What an erasure needs of the control tables while it clears Temporal.
import type { Queryable } from '../postgres/database.js';
import type { WorkflowIds } from './runs.js';

const WORKFLOW = 'workflow_id as "workflowId", workflow_run_id as "runId"';

/** The workflows of a pipeline's runs, and whether each ran in the last hour. */
export function readWorkflows(db: Queryable, pipeline: string): Promise<(WorkflowIds & { recent: boolean })[]> {
  return db.query(
    `select ${WORKFLOW}, coalesce(ended_at, now()) > now() - interval '1 hour' as recent
     from starlift.control where pipeline = $1`,
    [pipeline],
  );
}

/** The workflows of the erasures that are not complete yet. */
export function readErasingWorkflows(db: Queryable, pipeline: string): Promise<WorkflowIds[]> {
  return db.query(
    `select ${WORKFLOW} from starlift.control
     where run_id in (select run_id from starlift.erasures where pipeline = $1 and not tidied)`,
    [pipeline],
  );
}

/** The settings of the schedules that an erasure is about to delete or has yet to create again, by their ids. */
export async function readSavedSchedules(db: Queryable, pipeline: string): Promise<Record<string, string>> {
  const [row] = await db.query<{ saved: Record<string, string> }>(
    'select saved_schedules as saved from starlift.pipelines where name = $1',
    [pipeline],
  );
  return row?.saved ?? {};
}

/** Saves a schedule's settings, or with null removes them. */
export async function saveSchedule(db: Queryable, pipeline: string, id: string, saved: string | null): Promise<void> {
  await db.query(
    'update starlift.pipelines set saved_schedules = jsonb_strip_nulls(saved_schedules || $2) where name = $1',
    [pipeline, { [id]: saved }],
  );
}
