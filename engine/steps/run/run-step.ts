import { stepLabel } from '../../control/runs.js';
import { claimStep, readResult, recordStep } from '../../control/steps.js';
import type { LakeContext } from '../../lake/lake-context.js';
import type { Transaction } from '../../postgres/database.js';
import type { StepName } from '../../run-summary.js';

/** What a step is given by whoever runs it. */
export interface StepContext extends LakeContext {
  /** Rises with each retry of the step. */
  attempt: number;
  progress(details: Record<string, string | number>): void;
  /** Throws if Temporal has timed this attempt out or cancelled it. */
  confirm(): Promise<void>;
}

export interface Attempt {
  /** A transaction that a later attempt will end if it is still open. */
  transaction: <T>(work: (tx: Transaction) => Promise<T>) => Promise<T>;
  /** Records the step's result with whatever `work` writes, if this is still the latest attempt of a live run. */
  commit<T>(work: (tx: Transaction) => Promise<T> | T): Promise<T>;
}

/**
 * Does a step once. An attempt writes only under names of its own, and nothing reads those until `commit` has
 * recorded them. A retry of a step that has committed returns the recorded result.
 */
export async function runStep<T>(
  context: StepContext,
  runId: number,
  step: StepName,
  batch: number,
  work: (attempt: Attempt) => Promise<T>,
): Promise<T> {
  const { database, attempt, signal } = context;
  const id = { runId, step, batch, attempt };
  if (!(await claimStep(database, id))) return readResult<T>(database, runId, step, batch);
  const onWait = (pids: number[]) => context.progress({ waiting_for_postgres_pids: pids.join() });
  const transaction: Attempt['transaction'] = (inside) =>
    database.transaction(inside, { label: stepLabel(runId, step, batch, attempt), signal, onWait });
  return work({ transaction, commit: (inside) => transaction((tx) => recordStep(tx, id, () => inside(tx))) });
}
