// What an erasure can clear only after its commit. A run that finds it undone does it, so a crash leaves nothing behind.
import {
  hasUntidyErasures,
  markErasuresTidy,
  readErasures,
  readRunsWithMessages,
  renewStatistics,
} from '../../control/erasures.js';
import { listLakeTables, readLakeTable } from '../../control/lake-manifest.js';
import { amendRun, type WorkflowIds } from '../../control/runs.js';
import { withSession } from '../../duckdb/session.js';
import { messageOf, StarliftError } from '../../errors.js';
import { forgetHistory } from '../../lake/forget-history.js';
import { pruneLake } from '../../lake/sweep-lake.js';
import { redact } from '../../rules/erased-values.js';
import type { RunSummary } from '../../run-summary.js';
import { forgetBelow } from '../../storage/kept-copies.js';
import { inLake } from '../../storage/lake-layout.js';
import type { StepContext } from '../run/run-step.js';

/** Has Temporal forget a workflow that has ended. Throws a StarliftError if it is not allowed to. */
export type DeleteHistory = (workflow: WorkflowIds) => Promise<void>;

/** While the run has the turn, clears the Delta logs and this worker's copies of lake files. */
export async function purgeErased(context: StepContext, pipeline: string): Promise<void> {
  if (!(await hasUntidyErasures(context.database, pipeline))) return;
  for (const { folder } of await listLakeTables(context.database, pipeline, 'delta')) {
    const [place, wanted] = [
      inLake(context.lake, pipeline, folder),
      () => readLakeTable(context.database, pipeline, folder),
    ];
    await withSession((session) => forgetHistory(session, place, wanted), context.signal);
  }
  await pruneLake(context, pipeline);
  await forgetBelow(inLake(context.lake, pipeline));
}

/**
 * After `purgeErased`, takes the values out of earlier runs' messages, and deletes the histories that repeat those.
 * Postgres's statistics come last, since they sample the messages too.
 */
export async function redactRuns(
  { database }: StepContext,
  summary: RunSummary,
  deleteHistory: DeleteHistory,
): Promise<RunSummary> {
  const { pipeline, run_id } = summary;
  if (!(await hasUntidyErasures(database, pipeline))) return summary;
  const erasures = await readErasures(database, pipeline);
  const warnings = [...summary.warnings];
  for (const run of await readRunsWithMessages(database, pipeline)) {
    const texts = [run.error ?? '', ...(run.summary?.warnings ?? [])];
    const [error, ...redacted] = texts.map((text) => redact(text, erasures));
    if ([error, ...redacted].every((text, index) => text === texts[index])) continue;
    // The history goes first, since only the message says that it has to.
    await deleteHistory({ workflowId: run.workflow_id, runId: run.workflow_run_id }).catch((cause: unknown) => {
      if (!(cause instanceof StarliftError)) throw cause;
      warnings.push(messageOf(cause));
    });
    await amendRun(database, run.run_id, {
      error: error || undefined,
      summary: run.summary ? { ...run.summary, warnings: redacted } : undefined,
    });
  }
  if (warnings.length > summary.warnings.length)
    await amendRun(database, run_id, { summary: { ...summary, warnings } });
  await renewStatistics(database, pipeline);
  await markErasuresTidy(database, pipeline, run_id);
  return { ...summary, warnings };
}
