import { Stager } from '../control/stager.js';
import type { BoundTable } from '../model/bound-table.js';
import { rowCount } from '../model/state/table-state.js';
import { isInPlace, targetOf } from '../targets/targets.js';
import { compactLayers } from './publish/compact-layers.js';
import { withModelRun, type OpenRun } from './run/open-model-run.js';
import { runStep, type StepContext } from './run/run-step.js';
import { rejectsOf } from './run/source-counts.js';
import type { Staged } from './run/step-results.js';

/** Puts every table's changes, the rejects and merged parts where the publish can take them and readers cannot see them. */
export function stageTables(context: StepContext, runId: number): Promise<Staged> {
  return runStep(context, runId, 'loadFact', 0, (attempt) =>
    withModelRun(context, runId, 'resolveSurrogateKeys', async (run) => {
      const stager = new Stager(run.session, attempt.transaction, runId, context.attempt);
      const staged = await stageAll(context, stager, run).finally(() => stager.settle());
      return attempt.commit(() => staged);
    }),
  );
}

async function stageAll(context: StepContext, stager: Stager, run: OpenRun): Promise<Staged> {
  const { pipeline, states, plan, model, builds } = run;
  const rejected = await rejectsOf(run);
  const rejects = rejected && (await stager.stage(rejected));
  const warnings: string[] = [];
  const warn = (warning: string) => void warnings.push(warning);
  const staging = { ...context, runId: run.id, pipeline, states, stager, warn };

  const staged = new Map<BoundTable, unknown>();
  // The largest goes first, so that the others load while it is indexed.
  const size = ({ name }: BoundTable) => rowCount(builds[name]!.state);
  for (const table of model.tables.toSorted((a, b) => size(b) - size(a))) {
    context.progress({ table: table.name });
    const last = plan.published.tables[table.name];
    const isWhole = plan.work.whole.includes(table.name);
    const isTrusted =
      !isWhole && isInPlace(pipeline, table, last) && last.partitionBy.join() === table.partitionBy.join();
    const [before, after] = [isTrusted ? last.state : undefined, builds[table.name]!.state];
    const files = plan.work.rearranged[table.name];
    staged.set(table, await targetOf(table).stage(staging, table, { before, after, isWhole, files }));
    await run.session.dropTemporaries();
  }

  const changes: Staged['changes'] = {};
  for (const table of model.tables) if (staged.get(table)) (changes[table.target] ??= []).push(staged.get(table));
  return { changes, rejects, compactions: await compactLayers(context, run, warn), warnings };
}
