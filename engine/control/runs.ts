import { DataError } from '../errors.js';
import type { Database, Queryable } from '../postgres/database.js';
import type { RunStatus, RunSummary } from '../run-summary.js';
import { noLongerDeployed } from './deployments.js';
import { FORMAT_VERSION } from './migrate.js';

/** A row of `starlift.control`. */
export interface RunRow {
  run_id: number;
  pipeline: string;
  workflow_id: string;
  workflow_run_id: string;
  started_at: Date;
  status: RunStatus;
  error: string | null;
  holds_turn: boolean;
  summary: RunSummary | null;
}

export interface WorkflowIds {
  workflowId: string;
  runId: string;
}

export const IN_PROGRESS = `status in ('STARTED', 'BRONZE', 'SILVER')`;

export async function readRun(db: Queryable, runId: number): Promise<RunRow | undefined> {
  return (await db.query<RunRow>('select * from starlift.control where run_id = $1', [runId]))[0];
}

export async function findRunOf(db: Queryable, workflow: Pick<WorkflowIds, 'runId'>): Promise<RunRow | undefined> {
  return (await db.query<RunRow>('select * from starlift.control where workflow_run_id = $1', [workflow.runId]))[0];
}

/** Returns this workflow's run, made now if the pipeline is free, or else the run that has the turn. */
export function takeTurn(database: Database, pipeline: string, kind: string, workflow: WorkflowIds): Promise<RunRow> {
  return database.transaction(async (tx) => {
    // The lock also makes run ids follow the order of turns.
    const deployed = await tx.query('select from starlift.pipelines where name = $1 for no key update', [pipeline]);
    const [found] = await tx.query<RunRow>(
      `select * from starlift.control where workflow_run_id = $2 or (pipeline = $1 and holds_turn)
       order by workflow_run_id = $2 desc`,
      [pipeline, workflow.runId],
    );
    if (found) return found;
    if (!deployed.length) throw noLongerDeployed(pipeline);
    if (kind !== 'drop' && (await isHalfDropped(tx, pipeline))) {
      throw new DataError(
        `${pipeline} is half dropped: a drop has removed some of it, and did not finish.\nRun "starlift drop ${pipeline} --yes" to complete it.`,
      );
    }
    const [made] = await tx.query<RunRow>(
      `insert into starlift.control (pipeline, kind, workflow_id, workflow_run_id, format) values ($1, $2, $3, $4, $5) returning *`,
      [pipeline, kind, workflow.workflowId, workflow.runId, FORMAT_VERSION],
    );
    return made!;
  });
}

/** Whether a drop has begun removing things and not finished. It stores its summary with the first removal. */
export async function isHalfDropped(db: Queryable, pipeline: string): Promise<boolean> {
  const drops = await db.query(
    `select from starlift.control where pipeline = $1 and kind = 'drop' and summary is not null and status <> 'FINISHED'`,
    [pipeline],
  );
  return drops.length > 0;
}

/** Every transaction of a step carries this as its application name, so that it can be found and ended. */
export function stepLabel(runId: number, step: string, batch: number, attempt: number): string {
  return `starlift ${runId} ${step} ${batch} ${attempt}`;
}

/** Ends the transactions, and so frees the locks, of attempts that are not wanted any more. */
export async function endTransactions(db: Queryable, condition: string, values: unknown[]): Promise<void> {
  await db.query(
    `with attempts as materialized (
       select pid, part[1]::bigint as run_id, part[2] as step, part[3]::int as batch, part[4]::int as attempt
       from pg_stat_activity, regexp_match(application_name, '^starlift (\\d+) (\\w+) (\\d+) (\\d+)$') part
       where datname = current_database() and usename = current_user and part is not null)
     select pg_terminate_backend(pid) from attempts where ${condition}`,
    values,
  );
}

/** Ends an unpublished run, after which none of its attempts can record anything. False if it had ended already. */
export async function abandonRun(
  db: Queryable,
  runId: number,
  status: RunStatus,
  error: string | null,
): Promise<boolean> {
  await endTransactions(db, 'run_id = $1', [runId]);
  const ended = await db.query(
    `update starlift.control set status = $2, error = $3, ended_at = now() where run_id = $1 and ${IN_PROGRESS} returning 1`,
    [runId, status, error?.replaceAll('\0', '\\0')],
  );
  return ended.length > 0;
}

/** A heartbeat in Postgres, by which a waiting run on another Temporal sees that the turn's holder is alive. */
export async function showLife(db: Queryable, workflow: WorkflowIds, runId?: number): Promise<void> {
  await db.query(
    `update starlift.pipelines set alive_at = now()
     where name = (select name from starlift.pipelines p join starlift.control on name = pipeline
       where (workflow_run_id = $1 or run_id = $2) and holds_turn for no key update of p skip locked)`,
    [workflow.runId, runId],
  );
}

/** The seconds since a run last started a step or called `showLife`. */
export async function silentSeconds(db: Queryable, runId: number): Promise<number> {
  const [row] = await db.query<{ seconds: number }>(
    `select extract(epoch from now() - greatest(alive_at, started_at,
       (select max(started_at) from starlift.steps where run_id = $1)))::float8 as seconds
     from starlift.control join starlift.pipelines on name = pipeline where run_id = $1`,
    [runId],
  );
  return row!.seconds;
}

/** The report shows the steps of this many runs. Those of earlier runs are deleted. */
export const RECENT_RUNS = 50;

/** Lets the next run start, and deletes this run's planned files and step results. */
export async function releaseTurn(db: Queryable, runId: number): Promise<void> {
  await db.query(
    `with files as (delete from starlift.run_files where run_id = $1),
       results as (update starlift.steps set result = null where run_id = $1),
       earlier as not materialized (select run_id from starlift.control
         where pipeline = (select pipeline from starlift.control where run_id = $1) and run_id < $1 and not holds_turn),
       old as (delete from starlift.steps where run_id in (select run_id from earlier)
         and run_id <= (select run_id from earlier order by 1 desc offset ${RECENT_RUNS - 1} limit 1))
     update starlift.control set holds_turn = false, ended_at = now() where run_id = $1 and holds_turn`,
    [runId],
  );
}

/** Adds a batch's records to the run's counts, and moves its status on if this is the last of the step's `batches`. */
export async function countBatch(
  tx: Queryable,
  runId: number,
  step: 'ingestBronze' | 'cleanSilver',
  { batches, bronze, silver = 0 }: { batches: number; bronze: number; silver?: number },
): Promise<void> {
  await tx.query(
    `update starlift.control set bronze_count = bronze_count + $2, silver_count = silver_count + $3, status = case
       when $4 = 1 + (select count(finished_at) from starlift.steps where run_id = $1 and step = $5) then $6 else status end
     where run_id = $1`,
    [runId, bronze, silver, batches, step, step === 'ingestBronze' ? 'BRONZE' : 'SILVER'],
  );
}

export async function markFinished(tx: Queryable, summary: RunSummary): Promise<void> {
  await tx.query(
    `update starlift.control set status = 'FINISHED', ended_at = clock_timestamp(), summary = $2 where run_id = $1`,
    [summary.run_id, summary],
  );
}

/** Records what went wrong after a run had published. */
export async function amendRun(
  db: Queryable,
  runId: number,
  { summary, error }: { summary?: RunSummary; error?: string },
): Promise<void> {
  await db.query(
    'update starlift.control set summary = coalesce($2, summary), error = coalesce($3, error) where run_id = $1',
    [runId, summary, error],
  );
}

export async function findRunId(db: Queryable, pipeline: string, workflowId: string): Promise<number | undefined> {
  const [run] = await db.query<{ run_id: number }>(
    'select run_id from starlift.control where pipeline = $1 and workflow_id = $2',
    [pipeline, workflowId],
  );
  return run?.run_id;
}
