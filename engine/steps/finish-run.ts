import { recordDefinition } from '../control/definitions.js';
import { markErasuresUntidy, recordErasure } from '../control/erasures.js';
import { expireRejects } from '../control/expiry.js';
import { forgetLakeRun } from '../control/lake-identity.js';
import { recordLakeChange } from '../control/lake-manifest.js';
import { ledgerWarnings } from '../control/ledger-warnings.js';
import { markUndone } from '../control/ledger.js';
import { claimPath } from '../control/locations.js';
import { writePublished } from '../control/published.js';
import { markFinished, readRun } from '../control/runs.js';
import { recordSeenFiles } from '../control/seen-files.js';
import { readResult, readResults } from '../control/steps.js';
import type { DeltaSnapshot } from '../delta/delta-actions.js';
import { DataError } from '../errors.js';
import { assertCanFollow } from '../lake/assert-can-follow.js';
import { assertLakeMatches } from '../lake/lake-marker.js';
import { UNCHANGED } from '../model/plan-table.js';
import { proveIntegrity, runChecks } from '../model/run-checks.js';
import type { RunPlan } from '../plan/run-plan.js';
import type { Transaction } from '../postgres/database.js';
import { foldWarnings } from '../readers/warnings.js';
import type { RunSummary } from '../run-summary.js';
import { realUrl } from '../storage/files.js';
import { isAbsolutePath } from '../storage/paths.js';
import { DATABASE_TARGETS, lakeChangesOf, showLocation } from '../targets/targets.js';
import { finalStates } from './publish/final-states.js';
import { lateSources } from './publish/late-sources.js';
import { publishLedger } from './publish/publish-ledger.js';
import { redactRuns, type ClearTemporal } from './publish/redact-runs.js';
import { summarize, type Outcome } from './publish/summarize.js';
import { tidyUp } from './publish/tidy-up.js';
import { withModelRun, type OpenRun } from './run/open-model-run.js';
import { readPlan } from './run/read-plan.js';
import { runStep, type Attempt, type StepContext } from './run/run-step.js';
import { sumCounts } from './run/source-counts.js';
import { cleanedOf, readIngested, type DatabaseRead, type Staged } from './run/step-results.js';

const WRITTEN_AFRESH = { ...UNCHANGED, reason: `${UNCHANGED.reason}, but it was written afresh` };

/** Runs the checks, publishes in one transaction, lets the lake follow and tidies up. */
export async function finishRun(
  context: StepContext,
  runId: number,
  clearTemporal: ClearTemporal,
): Promise<RunSummary> {
  const { database } = context;
  const logs = new Map<string, DeltaSnapshot>();
  if ((await readRun(database, runId))?.status !== 'FINISHED') {
    await runStep(context, runId, 'finishRun', 0, async (attempt) => {
      const plan = await readPlan(database, runId);
      if (plan.work)
        return withModelRun(context, runId, 'resolveSurrogateKeys', (run) => publish(context, attempt, run, logs));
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
  await tidyUp(context, runId, logs);
  return redactRuns(context, (await readRun(database, runId))!.summary!, clearTemporal);
}

/** Checks and commits a run. The Delta logs that it reads go in `logs`, so that `tidyUp` need not read them again. */
async function publish(
  context: StepContext,
  attempt: Attempt,
  run: OpenRun,
  logs: Map<string, DeltaSnapshot>,
): Promise<RunSummary> {
  const { pipeline, plan, model, builds } = run;
  const { newErasures, erasing, whole, next } = plan.work;
  await proveIntegrity(run);
  const failures = await runChecks(run);
  const findings = failures.slice(0, 10).map(({ finding }) => finding);
  if (findings.length && plan.guards.checks)
    throw new DataError(`${findings.join('\n')}\nNothing was published. Correct the files, or the check.`);

  const staged = await readResult<Staged>(context.database, run.id, 'loadFact');
  const ingested = await readIngested(context.database, run.id);
  const reads = await readResults<DatabaseRead>(context.database, run.id, 'readDatabase');
  const warnings = foldWarnings(
    [...reads.values(), ...ingested.values(), ...run.cleaned.values()].flatMap((result) => result.warnings),
  );
  warnings.push(...findings, ...staged.warnings, ...Object.values(builds).flatMap((build) => build.warning ?? []));
  const { left, ...states } = await finalStates(run);
  for (const table of left) {
    warnings.push(`${showLocation(context.lake, pipeline.name, table)} is no longer loaded, and stays as it is.`);
  }

  // This worker may have been given another lake than the one that started the run.
  await assertLakeMatches(context, pipeline.name, { mayLack: !plan.guards.lake });
  return attempt.commit(async (tx) => {
    // This lowers the ledger's counts. It goes first, since `publishLedger` may set counts that exclude those records.
    if (newErasures.length) await recordErasure(tx, pipeline.name, run.id, newErasures, erasing?.inPlace ?? []);
    await publishLedger(tx, run, ingested, staged);
    const withSnapshots = [
      ...model.tables.flatMap(({ snapshots, reads }) => (snapshots ? reads.sources : [])),
      ...pipeline.sources.flatMap(({ name, delivers }) => (delivers === 'snapshots' ? name : [])),
    ];
    const noticed = ingested.size ? await ledgerWarnings(tx, pipeline.name, run.id, withSnapshots) : [];
    for (const source of pipeline.sources)
      await expireRejects(tx, pipeline.name, source, withSnapshots.includes(source.name));
    if (!plan.guards.lake) await forgetLakeRun(tx, pipeline.name);
    // A repair counts too: a restored lake or database may have brought back values that were erased since.
    if (erasing || !plan.guards.lake) await markErasuresUntidy(tx, pipeline.name, run.id);
    if (plan.newDefinition) await recordDefinition(tx, pipeline.name, { ...plan.newDefinition, lookups: plan.lookups });
    await writePublished(tx, pipeline.name, run.id, { ...next, ...states });

    for (const change of lakeChangesOf(staged.changes)) {
      if (isAbsolutePath(change.folder)) await claimPath(tx, pipeline.name, await realUrl(change.folder));
      await recordLakeChange(tx, pipeline.name, run.id, change);
    }
    await assertCanFollow({ ...context, database: tx }, pipeline.name, run.id, logs);
    // Postgres tables go last, so that their readers are not locked out while an object store is being called.
    for (const { name, target } of DATABASE_TARGETS) {
      const own = model.tables.filter((table) => table.target === name);
      await target.publish(tx, pipeline, own, staged.changes[name] ?? []);
    }
    return finish(context, tx, run.id, plan, {
      tables: states.tables,
      counts: (source) => sumCounts(cleanedOf(run, source)),
      decision: (table) =>
        builds[table]!.mode === 'unchanged' && whole.includes(table) ? WRITTEN_AFRESH : builds[table]!,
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
  const { pipeline, published, undo } = plan;
  await recordSeenFiles(tx, pipeline.name, runId, !published.declared.length);
  if (undo) await markUndone(tx, undo.run, undo.isUndone ? runId : null);
  const summary = summarize(context.lake, runId, plan, outcome, await lateSources(tx, pipeline, runId));
  await markFinished(tx, summary);
  await context.confirm();
  return summary;
}
