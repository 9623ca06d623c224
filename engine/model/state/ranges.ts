// Each part records the minimum and maximum of some columns, so that a run can skip it without downloading it.
import type { Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { ident, literal, scanParquet } from '../../sql/quote.js';
import type { Part, TableState } from './table-state.js';

/** The ranges of the columns by which rows are looked for: the first of the natural key or grain, and the times. */
export async function rangesOf(session: Session, state: TableState, file: string): Promise<Part['ranges']> {
  const isTime = (type: string) => /^(DATE|TIMESTAMP( WITH TIME ZONE)?)$/.test(type);
  const columns = state.stateColumns.filter(
    ({ name, type }) => isTime(type) || (name === state.identity[0] && /^[A-Z]*INT(EGER)?$/.test(type)),
  );
  if (!state.identity.length || !columns.length) return undefined;
  const ranges = columns.map(({ name }) => {
    const value = ident(name);
    return `if(count(${value}) = count(*), [min(${value})::varchar, max(${value})::varchar], null)`;
  });
  const [row] = await session.all<{ ranges: ([string, string] | null)[] }>(
    `select [${ranges.join(', ')}] as ranges from ${scanParquet([file])}`,
  );
  return Object.fromEntries(
    columns.flatMap(({ name }, index) => (row!.ranges[index] ? [[name, row!.ranges[index]]] : [])),
  );
}

/** The parts that may hold a wanted value of a column. `test` gives SQL for whether one is in a part's range. */
export async function partsWith(
  session: Session,
  state: TableState,
  { name, type }: Column,
  test: (least: string, greatest: string) => string,
): Promise<Part[]> {
  const rangeOf = ({ ranges = {} }: Part) => (Object.hasOwn(ranges, name) ? ranges[name] : undefined);
  if (!state.parts.some(rangeOf)) return state.parts;
  const bounds = state.parts.map((part, index) => {
    const [least, greatest] = rangeOf(part) ?? [null, null];
    return `(${index}, ${literal(least)}::${type}, ${literal(greatest)}::${type})`;
  });
  const found = await session.all<{ index: number }>(
    `select index from (values ${bounds.join()}) p(index, low, high) where low is null or ${test('p.low', 'p.high')} order by 1`,
  );
  return found.map(({ index }) => state.parts[index]!);
}
