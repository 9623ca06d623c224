import { markErasuresUntidy, recordErasure } from '../control/erasures.js';
import { expireRejects } from '../control/expiry.js';
import { forgetLakeRun } from '../control/lake-identity.js';
import { ledgerWarnings } from '../control/ledger-warnings.js';
import { markUndone } from '../control/ledger.js';
import { writePublished } from '../control/published.js';
import { markFinished, readRun } from '../control/runs.js';
import { recordSeenFiles } from '../control/seen-files.js';
import { readResult, readResults } from '../control/steps.js';
import { DataError } from '../errors.js';
import { UNCHANGED } from '../model/plan-table.js';
import { proveIntegrity, runChecks } from '../model/run-checks.js';
import type { RunPlan } from '../plan/run-plan.js';
import type { Transaction } from '../postgres/database.js';
import { foldWarnings } from '../readers/warnings.js';
import type { RunSummary } from '../run-summary.js';
import { ALL_TARGETS, showLocation } from '../targets/targets.js';
import { redactRuns, type DeleteHistory } from './publish/complete-erasure.js';
import { finalStates } from './publish/final-states.js';
import { lateSources } from './publish/late-sources.js';
import { publishLedger } from './publish/publish-ledger.js';
import { summarize, type Outcome } from './publish/summarize.js';
import { tidyUp } from './publish/tidy-up.js';
import { assertLakeMatches } from './run/lake-marker.js';
import { withModelRun, type OpenRun } from './run/open-model-run.js';
import { runStep, type Attempt, type StepContext } from './run/run-step.js';
import { sumCounts } from './run/source-counts.js';
import { changesOf, cleanedOf, type Ingested, type Staged } from './run/step-results.js';

const WRITTEN_AFRESH = { ...UNCHANGED, reason: `${UNCHANGED.reason}, but it was written afresh` };

/** Runs the checks, publishes in one transaction, lets the lake follow and tidies up. */
export async function finishRun(
  context: StepContext,
  runId: number,
  deleteHistory: DeleteHistory,
): Promise<RunSummary> {
  const { database } = context;
  if ((await readRun(database, runId))?.status !== 'FINISHED') {
    await runStep(context, runId, 'finishRun', 0, async (attempt) => {
      const plan = await readResult<RunPlan>(database, runId, 'startControlRun');
      if (plan.work)
        return withModelRun(context, runId, 'resolveSurrogateKeys', (run) => publish(context, attempt, run));
      return attempt.commit((tx) =>
        finish(context, tx, runId, plan, {
          tables: plan.published.tables,
          counts: () => sumCounts([]),
          decision: () => UNCHANGED,
          warnings: [],
        }),
      );
    });
  }
  await tidyUp(context, runId);
  return redactRuns(context, (await readRun(database, runId))!.summary!, deleteHistory);
}

async function publish(context: StepContext, attempt: Attempt, run: OpenRun): Promise<RunSummary> {
  const { pipeline, plan, model, builds } = run;
  await proveIntegrity(run);
  const failures = await runChecks(run);
  const findings = failures.slice(0, 10).map(({ finding }) => finding);
  // No other files could make a check pass that stands in the way of one of these.
  const { replay, repair, restore, erase } = plan.request;
  if (findings.length && !(repair || restore || erase))
    throw new DataError(`${findings.join('\n')}\nNothing was published. Correct the files, or the check.`);

  const staged = await readResult<Staged>(context.database, run.id, 'loadFact');
  const ingested = await readResults<Ingested>(context.database, run.id, 'ingestBronze');
  const warnings = foldWarnings([...ingested.values(), ...run.cleaned.values()].flatMap((result) => result.warnings));
  warnings.push(...findings, ...staged.warnings, ...Object.values(builds).flatMap((build) => build.warning ?? []));
  const { tables, borrowed, left } = await finalStates(run);
  for (const table of left) {
    warnings.push(`${showLocation(context.lake, pipeline.name, table)} is no longer loaded, and stays as it is.`);
  }

  // This worker may have been given another lake than the one that started the run.
  await assertLakeMatches(context, pipeline.name, { mayLack: !!repair });
  return attempt.commit(async (tx) => {
    await publishLedger(tx, run, ingested, staged);
    const withSnapshots = model.tables.flatMap(({ snapshots, reads }) => (snapshots ? reads.sources : []));
    const noticed = ingested.size ? await ledgerWarnings(tx, pipeline.name, run.id, withSnapshots) : [];
    for (const source of pipeline.sources)
      await expireRejects(tx, pipeline.name, source, withSnapshots.includes(source.name));
    if (repair) await forgetLakeRun(tx, pipeline.name);
    if (erase) await recordErasure(tx, pipeline.name, run.id, erase, plan.work.erasing!.withoutBronze);
    // An older copy of the lake or the database may have come back with what was erased since.
    if (erase || repair) await markErasuresUntidy(tx, pipeline.name, run.id);
    await writePublished(tx, pipeline.name, run.id, { ...plan.work.next, tables, borrowed });

    // Postgres comes last, so that its locks on readers are not held while another target asks its store.
    for (const [name, target] of ALL_TARGETS.toReversed()) {
      const own = model.tables.filter((table) => table.target === name);
      await target.publish(tx, { ...context, runId: run.id, pipeline, tables: own }, changesOf(staged, name));
    }
    return finish(context, tx, run.id, plan, {
      tables,
      counts: (source) => sumCounts(cleanedOf(run, source)),
      decision: (table) =>
        builds[table]!.mode === 'unchanged' && (replay || restore) ? WRITTEN_AFRESH : builds[table]!,
      warnings: [...warnings, ...noticed],
    });
  });
}

/** What every run's commit ends with, with or without new rows. */
async function finish(
  context: StepContext,
  tx: Transaction,
  runId: number,
  plan: RunPlan,
  outcome: Outcome,
): Promise<RunSummary> {
  const { pipeline, published, request } = plan;
  await recordSeenFiles(tx, pipeline.name, runId, !published.declared.length);
  const named = request.undo ?? request.replay;
  if (typeof named === 'number') await markUndone(tx, named, request.undo ? runId : null);
  const summary = summarize(context.lake, runId, plan, outcome, await lateSources(tx, pipeline, runId));
  await markFinished(tx, summary);
  await context.confirm();
  return summary;
}
