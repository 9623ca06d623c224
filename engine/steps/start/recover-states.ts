import type { Published } from '../../control/published.js';
import { withSession } from '../../duckdb/session.js';
import type { LakeContext } from '../../lake/lake-context.js';
import { RunLake } from '../../lake/run-lake.js';
import { recoverState } from '../../model/state/recover-state.js';
import { States } from '../../model/state/states.js';
import type { RunPlan } from '../../plan/run-plan.js';
import { showLocation, targetOf } from '../../targets/targets.js';

/** Returns `published` with each `lost` state replaced by the keys read from the table's target. Only for the plan. */
export async function recoverStates(
  context: LakeContext,
  runId: number,
  plan: RunPlan,
  lost: string[],
): Promise<Published> {
  const { pipeline, published, warnings } = plan;
  const [tables, borrowed, keyed] = [{ ...published.tables }, { ...published.borrowed }, { ...published.keyed }];
  for (const name of lost) {
    const table = tables[name];
    delete borrowed[name];
    delete keyed[name];
    if (!table) continue;
    const state = await withSession(async (session) => {
      const rows = table.state.key && (await targetOf(table).read(session, context, pipeline.name, table));
      const location = showLocation(context.lake, pipeline.name, table);
      if (rows) warnings.push(`${name}: its state was lost, so its keys were taken from ${location}.`);
      else if (table.state.key)
        warnings.push(`${name}: its state and ${location} were both lost, so its rows have new keys.`);
      const states = new States(session, new RunLake(session, context, pipeline.name, runId));
      return recoverState(states, name, table.state, rows || undefined);
    }, context.signal);
    tables[name] = { ...table, state };
  }
  return { ...published, tables, borrowed, keyed };
}
