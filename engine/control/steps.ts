import { hostname } from 'node:os';
import { StarliftError } from '../errors.js';
import { upgradeResult } from '../older/step-results.js';
import type { Queryable } from '../postgres/database.js';
import type { StepName } from '../run-summary.js';
import { FORMAT_VERSION } from './migrate.js';
import { endTransactions, IN_PROGRESS, readRun } from './runs.js';

/** One try at one batch of a step. A step without batches has the batch 0. */
export interface AttemptId {
  runId: number;
  step: StepName;
  batch: number;
  attempt: number;
}

const THIS_STEP = 'run_id = $1 and step = $2 and batch = $3';

/** Makes this attempt the only one that may record a result. False if step or run is over, or a retry has begun. */
export async function claimStep(db: Queryable, { runId, step, batch, attempt }: AttemptId): Promise<boolean> {
  const id = [runId, step, batch, attempt];
  if (attempt > 1) await endTransactions(db, `${THIS_STEP} and attempt < $4`, id);
  const claimed = await db.query(
    `insert into starlift.steps as s (run_id, step, batch, attempt, worker, format)
     select $1, $2, $3, $4, $5, $6 from starlift.control where run_id = $1 and ${IN_PROGRESS}
     on conflict (run_id, step, batch) do update set attempt = $4, worker = $5, format = $6, started_at = now()
     where s.attempt < $4 and s.finished_at is null returning 1`,
    [...id, `${process.pid}@${hostname()}`, FORMAT_VERSION],
  );
  return claimed.length > 0;
}

/** Runs `work` and records its result, if this is still the latest attempt of a live run. */
export async function recordStep<T>(tx: Queryable, id: AttemptId, work: () => Promise<T> | T): Promise<T> {
  const { runId, step, batch, attempt } = id;
  const key = [runId, step, batch];
  // Locks the run's row and this attempt's, so that neither the end of the run nor a retry can overtake the transaction.
  const live = await tx.query(`select from starlift.control where run_id = $1 and ${IN_PROGRESS} for no key update`, [
    runId,
  ]);
  const mine = await tx.query(`select from starlift.steps where ${THIS_STEP} and attempt = $4 for update`, [
    ...key,
    attempt,
  ]);
  if (!live.length || !mine.length) throw await refusal(tx, runId);
  const result = await work();
  await tx.query(`update starlift.steps set finished_at = clock_timestamp(), result = $4 where ${THIS_STEP}`, [
    ...key,
    JSON.stringify(result),
  ]);
  return result;
}

/** The error for an attempt that may not go on. It is retryable unless the run has ended. */
async function refusal(db: Queryable, runId: number): Promise<Error> {
  const run = await readRun(db, runId);
  if (run?.holds_turn && !['FAILED', 'CANCELLED'].includes(run.status))
    return new Error('A later attempt has taken over this step.');
  return new StarliftError(`Run ${runId} is over (${run?.error ?? run?.status ?? 'unknown'}).\nStart a new run.`);
}

/** The recorded results of a step, by batch: of all batches, or `only` of one. */
export async function readResults<T>(
  db: Queryable,
  runId: number,
  step: StepName,
  only?: number,
): Promise<Map<number, T>> {
  const rows = await db.query<{ batch: number; result: unknown; format: number | null }>(
    `select batch, result, format from starlift.steps
     where run_id = $1 and step = $2 and batch = coalesce($3, batch) and result is not null order by batch`,
    [runId, step, only],
  );
  return new Map(
    rows.map(({ batch, result, format }) => [batch, (format ? result : upgradeResult(step, result)) as T]),
  );
}

export async function readResult<T>(db: Queryable, runId: number, step: StepName, batch = 0): Promise<T> {
  const result = (await readResults<T>(db, runId, step, batch)).get(batch);
  if (!result) throw await refusal(db, runId);
  return result;
}

/** Forgets some batches of a step, so that they are done again, and takes their records out of the run's count. */
export async function forgetBatches(tx: Queryable, runId: number, step: StepName, batches: number[]): Promise<void> {
  await tx.query(
    `with forgotten as (delete from starlift.steps where run_id = $1 and step = $2 and batch = any($3) returning result)
     update starlift.control set bronze_count = bronze_count - (select coalesce(sum((result ->> 'read')::bigint), 0) from forgotten)
     where run_id = $1`,
    [runId, step, batches],
  );
}
