import { listLakeTables, readLakeTable } from '../control/lake-manifest.js';
import type { PublishedTable } from '../control/published.js';
import { withSession } from '../duckdb/session.js';
import { recoverState } from '../model/state/recover-state.js';
import { States } from '../model/state/states.js';
import { filesOf, type TableState } from '../model/state/table-state.js';
import { forgetBelow } from '../storage/kept-copies.js';
import { inLake, LostPart, RunLake, withPart } from '../storage/run-lake.js';
import type { TargetContext } from '../targets/target.js';
import { showLocation, targetOf } from '../targets/targets.js';
import { counted } from '../wording.js';
import type { RunPlan } from './run-plan.js';

/**
 * Reads every part that the control tables name. Returns the plan with the bronze and silver parts that are lost, and with
 * the keys of each table whose state is lost taken from its target.
 */
export async function planRepair(
  context: TargetContext,
  runId: number,
  plan: RunPlan,
  warn: (warning: string) => void,
): Promise<RunPlan> {
  const { database, lake, signal } = context;
  const { pipeline, published } = plan;
  // This worker's copy of a file says nothing of the lake's.
  await forgetBelow(inLake(lake, pipeline.name));
  const isLost = (part: string) =>
    withPart(context, pipeline.name, part, (_session, _copies, parts) => parts.assertWhole(part)).then(
      () => false,
      (error: unknown) => {
        if (error instanceof LostPart) return true;
        throw error;
      },
    );
  const isWhole = async (state: TableState) => {
    for (const part of filesOf(state)) if (await isLost(part)) return false;
    return true;
  };

  const lostParts: string[] = [];
  for (const { folder } of await listLakeTables(database, pipeline.name, 'delta')) {
    const source = /^(?:bronze|silver)\/(.+)/s.exec(folder)?.[1];
    if (!source) continue;
    const lost = [];
    for (const { path } of (await readLakeTable(database, pipeline.name, folder)).files)
      if (await isLost(`${folder}/${path}`)) lost.push(`${folder}/${path}`);
    if (!lost.length) continue;
    const isDeclared = pipeline.sources.some(({ name }) => name === source);
    if (isDeclared) lostParts.push(...lost);
    warn(
      `${folder}: ${counted(lost.length, 'file was', 'files were')} missing or damaged.${isDeclared ? '' : ' To make them again, declare the source and repair once more.'}`,
    );
  }

  const recover = (name: string, table: PublishedTable) =>
    withSession(async (session) => {
      const rows = table.state.key && (await targetOf(table).read(session, context, pipeline.name, table));
      const location = showLocation(lake, pipeline.name, table);
      if (rows) warn(`${name}: its state was lost, so its keys were taken from ${location}.`);
      else if (table.state.key) warn(`${name}: its state and ${location} were both lost, so its rows have new keys.`);
      const states = new States(session, new RunLake(session, lake, pipeline.name, runId));
      return { ...table, state: await recoverState(states, name, table.state, rows || undefined) };
    }, signal);
  const [tables, borrowed] = [{ ...published.tables }, { ...published.borrowed }];
  for (const [name, table] of Object.entries(tables))
    if (!(await isWhole(table.state))) tables[name] = await recover(name, table);
  for (const [name, copy] of Object.entries(borrowed)) if (!(await isWhole(copy))) delete borrowed[name];
  return { ...plan, lostParts, published: { ...published, tables, borrowed } };
}
