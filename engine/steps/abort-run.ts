import { countStoredRejects, keepFailedRejects } from '../control/rejects.js';
import {
  abandonRun,
  amendRun,
  findRunOf,
  readRun,
  releaseTurn,
  type RunRow,
  type WorkflowIds,
} from '../control/runs.js';
import { readResults } from '../control/steps.js';
import { withSession } from '../duckdb/session.js';
import { messageOf, StarliftError } from '../errors.js';
import { RunLake } from '../lake/run-lake.js';
import { csvExport } from '../postgres/csv-rows.js';
import { unfinishedSummary, type RunSummary } from '../run-summary.js';
import { literal } from '../sql/quote.js';
import { LakeMismatch } from '../storage/lake-mismatch.js';
import { tidyUp } from './publish/tidy-up.js';
import { readWorkPlan } from './run/read-plan.js';
import type { StepContext } from './run/run-step.js';
import { rejectsOf } from './run/source-counts.js';
import type { Cleaned } from './run/step-results.js';

/** After this many tries the tidying is left to the next run, which must not wait for it. */
const TIDY_ATTEMPTS = 3;

/**
 * Ends a workflow's run after a failure or a cancel, and removes what it staged. A run that has published stays
 * FINISHED. Undefined if the workflow never got the pipeline's turn.
 */
export async function endRun(
  context: StepContext,
  workflow: WorkflowIds,
  status: 'FAILED' | 'CANCELLED',
  error?: string,
): Promise<RunSummary | undefined> {
  const { database } = context;
  const runId = (await findRunOf(database, workflow))?.run_id;
  if (runId === undefined) return undefined;
  await abandonRun(database, runId, status, error ?? null);

  const run = (await readRun(database, runId))!;

  /** Throws an error of `work` while a retry may help, and otherwise returns it. */
  const faultOf = (work: Promise<void>) =>
    work.then(
      () => undefined,
      (cause: unknown) => {
        if (context.attempt < TIDY_ATTEMPTS && !(cause instanceof StarliftError)) throw cause;
        return cause;
      },
    );
  const unkept = run.status === 'FAILED' && (await faultOf(keepRejects(context, run)));
  const untidy = await faultOf(tidyUp(context, runId));
  if (untidy) await releaseTurn(database, runId);

  if (run.summary) {
    const { summary } = (await readRun(database, runId))!;
    if (!untidy) return summary!;
    const error = `Run ${runId} is published in Postgres, but the lake has not followed: ${messageOf(untidy)}\nThe next run completes it.`;
    await amendRun(database, runId, { error });
    return { ...summary!, error };
  }
  const summary = unfinishedSummary(runId, run.pipeline, run.status, run.error ?? undefined);
  if (unkept) summary.warnings.push(`The run's rejects could not be kept: ${messageOf(unkept)}`);
  // A lake that does not match this database is left alone, and the run's own error has said so.
  if (untidy && !(untidy instanceof LakeMismatch)) {
    summary.warnings.push(`Some of the run's files are left for the next run to remove: ${messageOf(untidy)}`);
  }
  return summary;
}

/** Stores the rejects of the batches that the run had cleaned, since their files are about to be swept. */
async function keepRejects({ database, lake, signal }: StepContext, run: RunRow): Promise<void> {
  const cleaned = await readResults<Cleaned>(database, run.run_id, 'cleanSilver');
  if (![...cleaned.values()].some((batch) => batch.rejects)) return;
  // An earlier attempt may have kept them, and then swept the files.
  if (await countStoredRejects(database, run.pipeline, { run: run.run_id })) return;
  const plan = await readWorkPlan(database, run.run_id);
  await withSession(async (session) => {
    const { query, columns } = (await rejectsOf({
      plan,
      cleaned,
      lake: new RunLake(session, { database, lake }, run.pipeline, run.run_id),
    }))!;
    const rows = await csvExport(session, {
      query: `select ${literal(run.pipeline)} as pipeline, ${run.run_id} as run_id, * from (${query})`,
      columns: [{ name: 'pipeline', type: 'VARCHAR' }, { name: 'run_id', type: 'BIGINT' }, ...columns],
    });
    await database.transaction((tx) => keepFailedRejects(tx, run, rows, signal), { signal });
  }, signal);
}
