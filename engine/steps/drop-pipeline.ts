import { lockDeploys } from '../control/deployments.js';
import { assertUnderWay, forgetPipeline } from '../control/forget-pipeline.js';
import { isTrial } from '../control/identity.js';
import {
  abandonRun,
  amendRun,
  endTransactions,
  findRunOf,
  isHalfDropped,
  markFinished,
  readRun,
  releaseTurn,
  stepLabel,
  type WorkflowIds,
} from '../control/runs.js';
import { forgetSlotsSql, readSlots } from '../control/slots.js';
import { sweepStages } from '../control/stager.js';
import { schemaOf } from '../definition/deployed-name.js';
import { AccessError, messageOf } from '../errors.js';
import { pruneLake } from '../lake/sweep-lake.js';
import type { Transaction } from '../postgres/database.js';
import { unfinishedSummary, type RunSummary } from '../run-summary.js';
import { assertNotBorrowed, describeRemoval, findRemoval, type DropPlan } from './drop/plan-drop.js';
import { removeOwnFiles } from './drop/remove-own-files.js';
import { dropSlot } from './publish/tend-slots.js';
import { awaitTurn, type AskTemporal } from './run/await-turn.js';
import type { StepContext } from './run/run-step.js';

export type DropSummary = RunSummary & { removed: DropPlan };

/** A pipeline's schedules, which only Temporal knows. */
export interface Schedules {
  list(pipeline: string): Promise<string[]>;
  remove(id: string): Promise<void>;
}

/** Takes the pipeline's turn, or says which live run has it. */
export async function startDrop(
  context: StepContext,
  pipeline: string,
  workflow: WorkflowIds,
  stateOf: AskTemporal,
): Promise<{ runId: number } | { waitingFor: number }> {
  const { run_id, workflow_run_id } = await awaitTurn(context, { pipeline }, workflow, stateOf, 'drop');
  return workflow_run_id === workflow.runId ? { runId: run_id } : { waitingFor: run_id };
}

/**
 * Removes the pipeline, and may be repeated from any point. The tables go first, since Postgres may still refuse, and
 * nothing is lost then. The control rows go last, since only they say what is the pipeline's own.
 */
export async function removePipeline(context: StepContext, runId: number, schedules: Schedules): Promise<DropSummary> {
  const { database, signal, attempt } = context;
  await endTransactions(database, 'run_id = $1 and attempt < $2', [runId, attempt]);
  const run = (await readRun(database, runId))!;
  if (run.status === 'FINISHED') return run.summary as DropSummary;
  const { pipeline } = run;
  const withoutDeploys = (work: (tx: Transaction) => Promise<void>) =>
    database.transaction(
      async (tx) => {
        await assertUnderWay(tx, runId);
        await lockDeploys(tx, schemaOf(pipeline), 'exclusive');
        await work(tx);
      },
      { label: stepLabel(runId, 'removePipeline', 0, attempt), signal },
    );

  const removal = await findRemoval(context, pipeline);
  // A trial has no schedules, so any of this name are the live pipeline's.
  const scheduled = (await isTrial(database)) ? [] : await schedules.list(pipeline);
  const summary = (run.summary as DropSummary | null) ?? {
    ...unfinishedSummary(runId, pipeline, 'FINISHED'),
    removed: describeRemoval(removal, scheduled),
  };
  // A slot that nobody reads fills its server's disk, so the drop stops here if one cannot be removed.
  for (const [slot, place] of Object.entries(await readSlots(database, pipeline))) {
    await dropSlot(database, pipeline, slot, place, signal).catch((cause: unknown) => {
      throw new AccessError(
        `The replication slot ${slot} cannot be removed: ${messageOf(cause)}\nNothing was dropped. If that server is gone for good, ` +
          `run this in the warehouse and drop again: ${forgetSlotsSql(pipeline)}`,
        { cause },
      );
    });
  }
  await withoutDeploys(async (tx) => {
    await assertNotBorrowed(tx, pipeline);
    await removal.commit(tx);
    // Storing the summary marks the pipeline as half dropped. From here on, only a drop can take its turn.
    await amendRun(tx, runId, { summary });
  });

  for (const id of scheduled) await schedules.remove(id);
  await sweepStages(database, run);
  await removeOwnFiles(context, runId, removal);
  await pruneLake(context, pipeline);

  await withoutDeploys(async (tx) => {
    // A deploy since the first transaction may have made the lookups again.
    await removal.commit(tx);
    await forgetPipeline(tx, pipeline, runId);
    await markFinished(tx, summary);
    await releaseTurn(tx, runId);
  });
  return summary;
}

/** Ends a drop that failed or was cancelled, and returns what to tell the user, or its summary if it had finished after all. */
export async function abortDrop(
  { database }: StepContext,
  workflow: WorkflowIds,
  status: 'FAILED' | 'CANCELLED',
  cause: string,
): Promise<DropSummary | string> {
  const run = await findRunOf(database, workflow);
  if (!run) return cause;
  if (run.status === 'FINISHED') return run.summary as DropSummary;
  const error = (await isHalfDropped(database, run.pipeline))
    ? `${cause}\n${run.pipeline} is half dropped. Run "starlift drop ${run.pipeline} --yes" to complete it.`
    : cause;
  await abandonRun(database, run.run_id, status, error);
  await releaseTurn(database, run.run_id);
  return error;
}
