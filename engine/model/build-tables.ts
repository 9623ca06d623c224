import type { Source } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { explainFailure, isSqlFault } from '../duckdb/explain-failure.js';
import { DataError } from '../errors.js';
import { keyedTablesOf, type BoundTable } from './bound-table.js';
import { buildDimension } from './build-dimension.js';
import { buildFact } from './build-fact.js';
import { planUpdate } from './change/plan-update.js';
import { Recompute, type Update } from './change/update.js';
import { exposeReads } from './expose-reads.js';
import { inferrersOf, needsOf } from './inference-order.js';
import { retireUnusedInferred } from './inferred-members.js';
import { adoptSilver } from './keyed/adopt-silver.js';
import { logColumns } from './keyed/inner-tables.js';
import { refuseRepeatedKeys } from './keyed/refuse-repeats.js';
import { rowsOverTime } from './keyed/rows-over-time.js';
import { openLog } from './keyed/source-log.js';
import { inOneLine, type Build, type ModelRun } from './model-run.js';
import { UNCHANGED, type Decision } from './plan-table.js';
import { resolveSelfReferences } from './self-references.js';
import { continues } from './state/table-state.js';
import { streamFact } from './stream-fact.js';

export interface ModelPlan {
  decisions: Record<string, Decision>;
  /** Some table has other references than at the last publish. */
  referencesChanged: boolean;
}

/** Builds the keyed sources, and the dimensions that need no fact. */
export async function buildDimensions(run: ModelRun, plan: ModelPlan): Promise<void> {
  const { tables } = run.model;
  for (const source of run.pipeline.sources) if (source.key) await buildSource(run, source, plan);
  for (const table of tables.filter(({ kind, name }) => kind === 'dimension' && !Object.hasOwn(run.builds, name))) {
    if (needsOf(tables, table).every((name) => Object.hasOwn(run.builds, name))) await build(run, table, plan);
  }
}

/** Builds a keyed source's inner tables, in a run that has the source's log in place of its silver. */
async function buildSource(run: ModelRun, source: Source, plan: ModelPlan): Promise<void> {
  const tables = keyedTablesOf(run.model).filter((table) => table.source === source.name);
  const log = await openLog(run, source);
  const sources = { [source.name]: logColumns(source, run.model.sources[source.name]!) };
  const inner: ModelRun = {
    ...run,
    model: { ...run.model, sources, keyed: {} },
    silver: log.all,
    silverChange: log.change,
  };
  const isRecompute = plan.decisions[tables[0]!.name]!.mode === 'recompute';
  const snapshot = !run.ignoresLimits && (await run.states.partly(() => log.snapshot(isRecompute)));
  if (snapshot) await refuseRepeatedKeys(run, source, snapshot, isRecompute);
  for (const table of tables) {
    const state = snapshot ? await adoptSilver(run, source, table) : undefined;
    if (state) run.builds[table.name] = { ...plan.decisions[table.name]!, state };
    else await build(inner, table, plan);
  }
  const first = run.builds[tables[0]!.name]!;
  first.warning = inOneLine(first.warning, log.warning);
}

/** Builds all other tables. */
export async function buildRemaining(run: ModelRun, plan: ModelPlan): Promise<void> {
  const { tables } = run.model;
  for (const table of tables) if (!Object.hasOwn(run.builds, table.name)) await build(run, table, plan);
  for (const { name } of tables) await settleInferred(run, name, plan);
}

/** Retires a dimension's unused inferred members. Call it once all tables that infer members there are built. */
async function settleInferred(run: ModelRun, name: string, plan: ModelPlan): Promise<void> {
  const dimension = run.model.tables.find((table) => table.name === name)!;
  if (dimension.kind !== 'dimension' || !dimension.key || !run.published[name]) return;
  const lostRows = (table: BoundTable) => {
    const [before, after] = [run.published[table.name], run.builds[table.name]!.state];
    return !!before && (!continues(before, after) || (after.removals?.length ?? 0) > (before.removals?.length ?? 0));
  };
  if (plan.referencesChanged || inferrersOf(run.model.tables, name).some(lostRows))
    await retireUnusedInferred(run, dimension);
}

async function build(run: ModelRun, table: BoundTable, plan: ModelPlan): Promise<void> {
  for (const name of table.reads.inferredOf) await settleInferred(run, name, plan);
  const place = placeOf(run.pipeline, [...pathOf(table), 'sql']);
  const remedy = 'Make the SQL handle such values, or add a rule that rejects them.';
  const { mode, reason } = plan.decisions[table.name]!;
  await explainFailure(DataError, place, remedy, async () => {
    run.builds[table.name] = await (mode === 'recompute' ? recompute(run, table, reason) : bringUpToDate(run, table));
    await resolveSelfReferences(run, table);
  });
  await run.session.dropTemporaries();
}

async function recompute(run: ModelRun, table: BoundTable, reason: string): Promise<Build> {
  await exposeReads(run, table.reads);
  return { mode: 'recompute', reason, ...(await compute(run, table)) };
}

async function bringUpToDate(run: ModelRun, table: BoundTable): Promise<Build> {
  let update;
  try {
    update = await run.states.partly(() => planUpdate(run, table));
  } catch (error) {
    if (error instanceof Recompute) return recompute(run, table, error.message);
    // The plan's queries may apply an expression to rows that the SQL's filters would have kept from it. If the fault
    // is in the data, the recompute meets it too.
    if (isSqlFault(error)) return recompute(run, table, 'its query fails on the changed rows alone');
    throw error;
  }
  if (!update) return { ...UNCHANGED, state: run.published[table.name]! };
  return {
    mode: 'incremental',
    reason: update.reason,
    ...(await run.states.partly(() => compute(run, table, update))),
  };
}

async function compute(run: ModelRun, table: BoundTable, update?: Update): Promise<Omit<Build, keyof Decision>> {
  const streamed = table.kind === 'fact' && !update?.storedFor && (await streamFact(run, table, !!update));
  if (streamed) return { state: streamed };
  const rows =
    update?.rows ?? (await (table.follows ? rowsOverTime(run, table) : run.session.materialize(table.query)));
  const slice = update && { ...update, stored: await update.storedFor?.(rows) };
  return table.kind === 'dimension' ? buildDimension(run, table, rows, slice) : buildFact(run, table, rows, slice);
}
