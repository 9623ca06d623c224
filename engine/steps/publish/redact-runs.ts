import {
  hasUntidyErasures,
  markErasuresTidy,
  readErasures,
  readRunsWithMessages,
  renewStatistics,
} from '../../control/erasures.js';
import { isTrial } from '../../control/identity.js';
import { amendRun, type WorkflowIds } from '../../control/runs.js';
import { redact, type Erasures } from '../../rules/erased-values.js';
import type { RunSummary } from '../../run-summary.js';
import type { StepContext } from '../run/run-step.js';

/**
 * Deletes Temporal's histories that quote an erased value, the `known` workflows among them, and renews their
 * schedules. Calls `note` for what it cannot reach. False if some of the work is left to a later run.
 */
export type ClearTemporal = (
  pipeline: string,
  erasures: Erasures,
  known: WorkflowIds[],
  note: (warning: string) => void,
) => Promise<boolean>;

/** A failed check quotes whole rows. One that had the erased value also has the person's other values. */
const withoutErasedRows = (message: string) => message.replace(/^ {2}\{".*<erased>.*$/gm, '  <erased>');

const LEFT_IN_TRIAL = "This is a trial, so Temporal's histories and schedules were left as they are.";
const UNFINISHED =
  "An erased value may still be in earlier runs' messages or in Temporal, and a schedule may be missing. The next run completes the erasure.";

/**
 * After `purgeErased`, takes the values out of Temporal and out of earlier runs' messages. Postgres's statistics come
 * last, since they sample the messages too.
 */
export async function redactRuns(
  { database }: StepContext,
  summary: RunSummary,
  clearTemporal: ClearTemporal,
): Promise<RunSummary> {
  const { pipeline, run_id } = summary;
  if (!(await hasUntidyErasures(database, pipeline))) return summary;
  const erasures = await readErasures(database, pipeline);
  const warnings = new Set([...summary.warnings.map((warning) => redact(warning, erasures)), UNFINISHED]);
  const saveWarnings = () => amendRun(database, run_id, { summary: { ...summary, warnings: [...warnings] } });
  // Stored first: if this step fails or is cancelled, the workflow still succeeds, and must show this warning.
  await saveWarnings();

  const quoting = (await readRunsWithMessages(database, pipeline)).flatMap((run) => {
    const texts = [run.error ?? '', ...(run.summary?.warnings ?? [])];
    const redacted = texts.map((text) => withoutErasedRows(redact(text, erasures)));
    return redacted.some((text, index) => text !== texts[index]) ? { ...run, redacted } : [];
  });
  // Temporal goes first, since a message may be the only sign that a schedule holds the value.
  const known = quoting.map((run) => ({ workflowId: run.workflow_id, runId: run.workflow_run_id }));
  const trial = await isTrial(database);
  if (trial) warnings.add(LEFT_IN_TRIAL);
  if (trial || (await clearTemporal(pipeline, erasures, known, (warning) => warnings.add(warning)))) {
    for (const run of quoting) {
      const [error, ...redacted] = run.redacted;
      await amendRun(database, run.run_id, {
        error: error || undefined,
        summary: run.summary ? { ...run.summary, warnings: redacted } : undefined,
      });
    }
    await renewStatistics(database, pipeline);
    warnings.delete(UNFINISHED);
  }
  await saveWarnings();
  if (!warnings.has(UNFINISHED)) await markErasuresTidy(database, pipeline, run_id);
  return { ...summary, warnings: [...warnings] };
}
