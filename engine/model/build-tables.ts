import { pathOf, placeOf } from '../definition/place-of.js';
import { explainFailure } from '../duckdb/explain-failure.js';
import { DataError } from '../errors.js';
import type { BoundTable } from './bound-table.js';
import { buildDimension } from './build-dimension.js';
import { buildFact } from './build-fact.js';
import { exposeReads } from './expose-reads.js';
import { retireUnusedPlaceholders } from './inferred-members.js';
import type { Build, ModelRun } from './model-run.js';
import { revisePlan, type Decision } from './plan-table.js';

export interface ModelPlan {
  decisions: Record<string, Decision>;
  /** The sources that have new files. */
  grown: string[];
}

/** Builds the dimensions that need no fact. */
export async function buildDimensions(run: ModelRun, plan: ModelPlan): Promise<void> {
  for (const table of run.model.tables) {
    const needs = [...table.reads.tables, ...table.references.map((reference) => reference.dimension)];
    if (table.kind === 'dimension' && needs.every((name) => Object.hasOwn(run.builds, name)))
      await build(run, table, plan);
  }
}

/** Builds all other tables, and then settles which placeholders are still needed. */
export async function buildRemaining(run: ModelRun, plan: ModelPlan, referencesChanged: boolean): Promise<void> {
  const { tables } = run.model;
  for (const table of tables) if (!Object.hasOwn(run.builds, table.name)) await build(run, table, plan);

  const lostRows = ({ name }: BoundTable) => {
    const parts = new Set(run.builds[name]!.state.parts.map((part) => part.path));
    return run.published[name]?.parts.some((part) => !parts.has(part.path));
  };
  for (const dimension of tables.filter((table) => table.kind === 'dimension' && table.key && !table.calendar)) {
    const referrers = tables.filter((table) =>
      table.references.some((reference) => reference.dimension === dimension.name),
    );
    if (run.published[dimension.name] && (referencesChanged || referrers.some(lostRows))) {
      await retireUnusedPlaceholders(run, dimension);
    }
  }
}

async function build(run: ModelRun, table: BoundTable, plan: ModelPlan): Promise<void> {
  const { session } = run;
  const decision = revisePlan(run, table, plan.decisions[table.name]!);
  const incremental = decision.mode === 'incremental';

  const compute = async (): Promise<Omit<Build, keyof Decision>> => {
    if (decision.mode === 'unchanged') return { state: run.published[table.name]! };
    await exposeReads(run, table.reads, { newRowsOf: incremental ? plan.grown : [] });
    const rows = await session.materialize(table.query);
    return table.kind === 'dimension'
      ? buildDimension(run, table, rows.name, incremental)
      : { state: await buildFact(run, table, rows, incremental) };
  };
  const place = placeOf(run.pipeline, [...pathOf(table), 'sql']);
  const remedy = 'Make the SQL handle such values, or add a rule that rejects them.';
  run.builds[table.name] = { ...decision, ...(await explainFailure(DataError, place, remedy, compute)) };
  await session.dropTemporaries();
}
