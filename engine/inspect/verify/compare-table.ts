import type { BoundTable } from '../../model/bound-table.js';
import type { ModelRun } from '../../model/model-run.js';
import { filesOf, rowCount } from '../../model/state/table-state.js';
import { readFunctions } from '../../model/syntax/functions.js';
import { counted } from '../../wording.js';
import { callsAny } from './calls-any.js';
import type { Check } from './clean-again.js';
import { compareRows, haveSameChecksum } from './compare-rows.js';
import { readingFault } from './reading-fault.js';
import type { TableVerdict } from './verification.js';

/** Compares a table's target, and its state in the lake, with what `run` has computed. */
export async function compareTable(
  { session, snapshot, lake, findings }: Check,
  run: ModelRun,
  table: BoundTable,
): Promise<Partial<TableVerdict>> {
  const last = snapshot.plan.published.tables[table.name]!;
  const { columns } = last.state;
  const { state } = run.builds[table.name]!;
  const [clean, stored, rows] = [
    await run.states.visible(state),
    await run.states.visible(last.state),
    rowCount(state),
  ];
  for (const part of filesOf(last.state)) lake.compared.add(part);
  const hasSums = await readsAggregates(run, table);
  const leeway = { hasSums, looseKey: hasSums && !table.identity.length ? table.key : undefined };

  if (!(await haveSameChecksum(session, columns, clean, stored))) {
    const { missing, extra } = await compareRows(session, columns, clean, stored, leeway);
    if (missing.count || extra.count) {
      // A replay would take its keys from this state, and a part without a hash may be damaged.
      const suspect = filesOf(last.state).find((path) => lake.unhashed.has(path));
      findings.problems.push(
        `${table.name}: its state in the lake, from which later runs go on, lacks ${counted(missing.count, 'row')} and has ${counted(extra.count, 'other')}.\n` +
          (suspect
            ? `Move ${lake.place(suspect)} out of the lake, and run "starlift repair ${run.pipeline.name}", which takes the keys from the table.`
            : `Run "starlift replay ${run.pipeline.name}" to compute it afresh.`),
      );
    }
  }

  const found = snapshot.found.get(table.name)!;
  if ('fault' in found) return { rows, status: 'unreadable', reason: found.fault };
  try {
    const differing = await compareRows(
      session,
      found.columns,
      `select ${found.values} from (${clean})`,
      found.query,
      leeway,
    );
    if (differing.missing.count || differing.extra.count) return { rows, status: 'different', ...differing };
  } catch (error) {
    return { rows, status: 'unreadable', reason: readingFault(error) };
  }
  const reason =
    'its SQL reads the clock, chance or files of its own, so it was only held against what the last run wrote';
  return table.volatile ? { rows, status: 'skipped', reason } : { rows, status: 'equal' };
}

/** Whether the table's SQL, or that of a table or a view behind it, has an aggregate. */
async function readsAggregates({ session, model, pipeline }: ModelRun, table: BoundTable): Promise<boolean> {
  const upstream = new Set([table]);
  for (const { reads } of upstream)
    for (const other of model.tables) if (reads.tables.includes(other.name)) upstream.add(other);
  const queries = [...upstream].flatMap(({ sql, reads }) => [sql, ...reads.views.map((name) => pipeline.views[name]!)]);
  const { aggregates } = await readFunctions(session);
  return queries.some((sql) => callsAny(sql, aggregates));
}
