import { columnsNamed, namesOf, typeOf } from '../duckdb/column.js';
import { hashOf } from '../hash-of.js';
import { ident } from '../sql/quote.js';
import { POSITION, type BoundTable } from './bound-table.js';
import { withIntervals, sameValues } from './relations.js';
import { among, keysOf } from './state/among.js';
import { difference } from './state/difference.js';
import type { States } from './state/states.js';
import { isSameState, isVisible, newParts, rowCount, type Part, type TableState } from './state/table-state.js';

/** Up to this many rows are changed one by one even if they are most of the table. */
const FEW_ROWS = 10_000;

/** What turns the rows that a target holds into the rows that it should. `rows` and `gone` are queries. */
export type TableChange =
  | { kind: 'none' }
  /** `parts` is set if `rows` is just the visible rows of those parts, unordered, so their files can be copied. */
  | { kind: 'append' | 'replace'; rows: string; parts?: Part[] }
  /**
   * Deletes the rows that match `gone` in the columns `by`. If `by` is the key, `rows` are upserted, else inserted.
   * `was` has the old values of the rows that changed or were deleted.
   */
  | { kind: 'merge'; rows: string; gone: string; by: string[]; was: string };

/** All of a table's rows, in its order if it has one. */
export async function wholeTable(
  states: States,
  table: BoundTable,
  state: TableState,
): Promise<TableChange & { rows: string }> {
  const rows = await states.visible(state);
  return {
    kind: 'replace',
    ...(table.ordered ? { rows: `${rows} order by ${POSITION}` } : { rows, parts: state.parts }),
  };
}

/** Compares two states of a table, of which `before` is the published one. */
export async function tableChange(
  states: States,
  table: BoundTable,
  before: TableState,
  after: TableState,
): Promise<TableChange> {
  const { session } = states;
  const shape = (state: TableState) =>
    hashOf([
      state.key,
      state.columns.map(({ name, type }) => [name, type]),
      namesOf(state.stateColumns).includes(POSITION),
    ]);
  if (shape(before) !== shape(after)) return wholeTable(states, table, after);
  if (isSameState(before, after)) return { kind: 'none' };

  const stored = await states.change(before, after);
  if (!stored.gone && !table.ordered) {
    const parts = newParts(before, after);
    return { kind: 'append', rows: await states.visible(after, parts), parts };
  }
  const names = namesOf(after.columns);
  const compared = table.ordered ? [...after.columns, { name: POSITION, type: 'BIGINT' }] : after.columns;
  const { gone, came } = await difference(session, compared, {
    gone: stored.gone && `from (${stored.gone}) where ${isVisible(before)}`,
    came: stored.came && `from (${stored.came}) where ${isVisible(after)}`,
  });
  if (!gone.rows && !came.rows) return { kind: 'none' };
  if (table.ordered || gone.rows > Math.max(FEW_ROWS, rowCount(before) / 2)) return wholeTable(states, table, after);
  if (!gone.rows) return { kind: 'append', rows: came.query };

  if (table.key) {
    const key = ident(table.key);
    const keys = `select ${key} from (${gone.query}) anti join (${came.query}) using (${key})`;
    return { kind: 'merge', by: [table.key], rows: came.query, gone: keys, was: gone.query };
  }
  const grain = storedGrainOf(table);
  const by = grain.length ? grain : names;
  // Postgres and DuckDB do not agree on which JSON values, and which intervals, are equal.
  const matched = columnsNamed(after.columns, by);
  if (withIntervals(matched).length || matched.some(({ type }) => /JSON|MAP/.test(type)))
    return wholeTable(states, table, after);
  const keys = await keysOf(session, matched, [gone.query]);
  const change = { kind: 'merge', by, gone: `from ${keys.name}`, was: gone.query } as const;
  const isUnique = grain.length > 0 && grain.length === table.identity.length && !table.history.length;
  if (isUnique) return { ...change, rows: came.query };
  // Postgres cannot address one of several equal rows, so all that share these values are deleted and added again.
  return {
    ...change,
    rows: `${among(await states.visible(after), keys)}
      union all select r.* from (${came.query}) r anti join ${keys.name} g on ${sameValues('r', 'g', by)}`,
  };
}

/** The columns of the natural key or grain that users see. */
export const storedGrainOf = ({ identity, columns }: BoundTable): string[] =>
  identity.filter((name) => typeOf(columns, name));
