import { pathOf, placeOf } from '../definition/place-of.js';
import { explainFailure } from '../duckdb/explain-failure.js';
import { DataError } from '../errors.js';
import type { BoundTable } from './bound-table.js';
import { buildDimension } from './build-dimension.js';
import { buildFact } from './build-fact.js';
import { exposeReads } from './expose-reads.js';
import { retireUnusedPlaceholders } from './inferred-members.js';
import type { Build, ModelRun } from './model-run.js';
import { inferrersOf, needsOf } from './placeholder-order.js';
import { revisePlan, type Decision } from './plan-table.js';
import { streamFact } from './stream-fact.js';

export interface ModelPlan {
  decisions: Record<string, Decision>;
  /** The sources that have new files. */
  grown: string[];
  /** Some table has other references than at the last publish. */
  referencesChanged: boolean;
}

/** Builds the dimensions that need no fact. */
export async function buildDimensions(run: ModelRun, plan: ModelPlan): Promise<void> {
  const { tables } = run.model;
  for (const table of tables.filter(({ kind }) => kind === 'dimension')) {
    if (needsOf(tables, table).every((name) => Object.hasOwn(run.builds, name))) await build(run, table, plan);
  }
}

/** Builds all other tables. */
export async function buildRemaining(run: ModelRun, plan: ModelPlan): Promise<void> {
  const { tables } = run.model;
  for (const table of tables) if (!Object.hasOwn(run.builds, table.name)) await build(run, table, plan);
  for (const { name } of tables) await settlePlaceholders(run, name, plan);
}

/** Once all that infer into a dimension are built, retires the placeholders which they may have stopped needing. */
async function settlePlaceholders(run: ModelRun, name: string, plan: ModelPlan): Promise<void> {
  const dimension = run.model.tables.find((table) => table.name === name)!;
  if (dimension.kind !== 'dimension' || !dimension.key || !run.published[name]) return;
  const lostRows = (table: BoundTable) => {
    const parts = new Set(run.builds[table.name]!.state.parts.map((part) => part.path));
    return run.published[table.name]?.parts.some((part) => !parts.has(part.path));
  };
  if (plan.referencesChanged || inferrersOf(run.model.tables, name).some(lostRows))
    await retireUnusedPlaceholders(run, dimension);
}

async function build(run: ModelRun, table: BoundTable, plan: ModelPlan): Promise<void> {
  const { session } = run;
  for (const name of table.reads.placeholdersOf) await settlePlaceholders(run, name, plan);
  const decision = revisePlan(run, table, plan.decisions[table.name]!);
  const incremental = decision.mode === 'incremental';

  const compute = async (): Promise<Omit<Build, keyof Decision>> => {
    if (decision.mode === 'unchanged') return { state: run.published[table.name]! };
    await exposeReads(run, table.reads, incremental ? plan.grown : []);
    const streamed = table.kind === 'fact' && (await streamFact(run, table, incremental));
    if (streamed) return { state: streamed };
    const rows = await session.materialize(table.query);
    return table.kind === 'dimension'
      ? buildDimension(run, table, rows, incremental)
      : buildFact(run, table, rows, incremental);
  };
  const place = placeOf(run.pipeline, [...pathOf(table), 'sql']);
  const remedy = 'Make the SQL handle such values, or add a rule that rejects them.';
  run.builds[table.name] = { ...decision, ...(await explainFailure(DataError, place, remedy, compute)) };
  await session.dropTemporaries();
}
