import { typeOf } from '../../duckdb/column.js';
import { literal } from '../../sql/quote.js';
import { AS_OF, columnsOfSource, identityOf, KIND, timeOf, versionsOfSource, type BoundTable } from '../bound-table.js';
import { rowsOverTime } from '../keyed/rows-over-time.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows } from '../relations.js';
import { keysOf } from '../state/among.js';
import { concernedRows } from './moved-members.js';
import type { Situation } from './redo-slice.js';
import { Recompute, type Update } from './update.js';

/** Updates a dimension that follows keyed sources, from the earliest time at which one of them is not as it was. */
export async function redoTimes(
  run: ModelRun,
  table: BoundTable,
  { changes, moves, cause }: Situation,
): Promise<Update> {
  const { session, states } = run;
  const other = [...changes.keys()].find((name) => !table.follows!.includes(name));
  if (other) throw new Recompute(`${cause}, and ${other} counts as it is now at all times`);
  if (table.partial) throw new Recompute(`${cause}, and its partial rows need all earlier times`);

  const type = typeOf(table.queryColumns, AS_OF)!;
  // A version that is only closed starts as it did before, so starts and ends are compared apart.
  const bounds = (rows: string) =>
    `select * exclude (_valid_from, _valid_to), _valid_from::${type} as __at, true as __starts from (${rows})
     union all select * exclude (_valid_from, _valid_to), _valid_to::${type}, false from (${rows}) where _valid_to is not null`;
  const times = [...changes].flatMap(([name, change]) => {
    const none = noRows(columnsOfSource(run.model, versionsOfSource(name)));
    const [gone, came] = [bounds(change.gone ?? none), bounds(change.came ?? none)];
    return [`select __at from ((${gone}) except (${came}))`, `select __at from ((${came}) except (${gone}))`];
  });
  const [{ first }] = (await session.all(
    `select if(count(__at) = count(*), min(__at)::varchar, null) as first from (${times.join(' union all ')})`,
  )) as [{ first: string | null }];
  const state = run.published[table.name]!;
  const observed = `from (${await states.all(state)}) where ${KIND} = 'observed'`;
  const from = `${literal(first)}::${type}`;
  if (first === null || !(await hasRows(session, `${observed} and ${AS_OF} < ${from}`)))
    throw new Recompute(`${cause}, from its first time on`);
  const later = `${observed} and ${AS_OF} >= ${from}`;
  // Under an `order_by` of its own, those rows may have displaced earlier ones, which the state has not kept.
  if (timeOf(table).name !== AS_OF && (await hasRows(session, later)))
    throw new Recompute(`${cause}, at an earlier time`);

  const rows = await rowsOverTime(run, table, from);
  const concerned = [`from ${rows.name}`, later, ...(await concernedRows(run, table, moves))];
  return {
    reason: `${cause}, so its SQL was run as of each change from ${first} on`,
    rows,
    adds: true,
    from,
    storedFor: async () => states.slice(state, await keysOf(session, identityOf(table), concerned)),
  };
}
