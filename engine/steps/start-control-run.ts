import { claimPath, isClaimed } from '../control/locations.js';
import { insertRunFiles } from '../control/run-files.js';
import type { RunRow, WorkflowIds } from '../control/runs.js';
import { withSession } from '../duckdb/session.js';
import { findAlteredLayers, mendLayer } from '../lake/mend-layers.js';
import { spareBatches } from '../plan/pack-batches.js';
import { pinDefinition } from '../plan/pin-definition.js';
import { planAdoption } from '../plan/plan-adoption.js';
import { planRun } from '../plan/plan-run.js';
import type { Pinned } from '../plan/planning.js';
import { isIngested, type RunPlan } from '../plan/run-plan.js';
import type { RunRequest } from '../plan/run-request.js';
import type { Queryable, Transaction } from '../postgres/database.js';
import { assertLakeFree, lakeClaim } from '../storage/lake-layout.js';
import { transferEach } from '../storage/transfer-each.js';
import { awaitTurn, type AskTemporal } from './run/await-turn.js';
import { readDatabases, sourcesToCompare } from './run/read-plan.js';
import { runStep, type Attempt, type StepContext } from './run/run-step.js';
import { adoptLake } from './start/adopt-lake.js';
import { recoverStates } from './start/recover-states.js';

export type Start =
  | { waitingFor: number }
  | {
      runId: number;
      files: number;
      /** Nothing has changed since the last publish, so only `finishRun` is left. */
      idle: boolean;
      /** The source of each batch. The first `newBatches` read files; the rest work from the lake. */
      batches: string[];
      newBatches: number;
      /** Set if the sources alone need more batches than one workflow's history should hold. Earlier releases never set it. */
      batchesPerChild?: number;
      /** The databases to read, and the sources whose deliveries are compared. Earlier releases set neither. */
      databases?: string[];
      compared?: string[];
    };

/** Takes the pipeline's turn and plans the run, or says which run has the turn. */
export async function startRun(
  context: StepContext,
  request: RunRequest,
  workflow: WorkflowIds,
  stateOf: AskTemporal,
): Promise<Start> {
  const run = await awaitTurn(context, request, workflow, stateOf);
  if (run.workflow_run_id !== workflow.runId) return { waitingFor: run.run_id };

  const plan = await runStep(context, run.run_id, 'startControlRun', 0, (attempt) =>
    makePlan(context, attempt, request, run),
  );
  const { work } = plan;
  const batches = work?.batches ?? [];
  const perWorkflow = 2 * spareBatches();
  return {
    runId: run.run_id,
    files: plan.files,
    idle: !plan.work,
    batches: batches.map((batch) => batch.source),
    newBatches: batches.filter(isIngested).length,
    batchesPerChild: batches.length > perWorkflow ? perWorkflow : undefined,
    databases: work && readDatabases({ ...plan, work }),
    compared: work && sourcesToCompare({ ...plan, work }).map(({ name }) => name),
  };
}

async function makePlan(context: StepContext, attempt: Attempt, request: RunRequest, run: RunRow): Promise<RunPlan> {
  const adoption = await planAdoption(context, request);
  if (!adoption) {
    const pinned = await attempt.transaction((tx) => pinDefinition(tx, request));
    return attempt.commit(await prepare(context, context.database, request, run, pinned));
  }
  // Adopting and planning share one transaction, so that a refused repair leaves the control tables unchanged.
  return attempt.commit(async (tx) => {
    await tx.query('set local idle_in_transaction_session_timeout = 0');
    await adoptLake(tx, run.pipeline, adoption);
    return (await prepare(context, oneAtATime(tx), request, run, await pinDefinition(tx, request)))(tx);
  });
}

/** Mends the lake and plans the run. Returns a function that records the plan in the step's transaction. */
async function prepare(context: StepContext, database: Queryable, request: RunRequest, run: RunRow, pinned: Pinned) {
  const { lake, signal } = context;
  const { pipeline, run_id: runId } = run;
  const seen = { database, databaseUrl: context.database.url, lake, signal };
  // Planning may read parts that another tool has removed, so they are put back first. That changes no row.
  const mended = await transferEach(await findAlteredLayers(seen, pinned.pipeline), (layer) =>
    withSession((session) => mendLayer(session, seen, pipeline, layer), signal),
  );
  const { plan, files, lostStates } = await planRun(seen, request, pinned, run.started_at);
  // A repair reports lost parts itself, so these warnings are for the other kinds of run.
  if (plan.guards.lake) plan.warnings.unshift(...mended.flatMap((warning) => warning ?? []));
  if (lostStates.length) plan.published = await recoverStates(context, runId, plan, lostStates);

  const needsFolder = plan.work && !(await isClaimed(database, pipeline, lakeClaim(pipeline)));
  if (needsFolder) await assertLakeFree(lake, pipeline);
  return async (tx: Transaction) => {
    if (needsFolder) await claimPath(tx, pipeline, lakeClaim(pipeline));
    await insertRunFiles(tx, runId, files);
    return plan;
  };
}

/** Queues queries, since the planner sends several at once and a transaction has only one connection. */
function oneAtATime(tx: Queryable): Queryable {
  let last: Promise<unknown> = Promise.resolve();
  return {
    query: <Row>(sql: string, values?: unknown[]) => (last = last.then(() => tx.query(sql, values))) as Promise<Row[]>,
  };
}
