// A pipeline keeps a copy of the keys of each dimension that it borrows. Comparing the copy with the lender's table shows
// what has changed since the borrower's last run, however many runs and undos the lender has had in between.
import { CALENDAR_DAY } from '../definition/calendar.js';
import type { Reference } from '../definition/pipeline.js';
import { validityOf } from '../definition/validity.js';
import { columnsNamed, namesOf, typeOf, type Column } from '../duckdb/column.js';
import { hashOf } from '../hash-of.js';
import { ident, idents } from '../sql/quote.js';
import { segmentsOf } from '../storage/paths.js';
import { identityOf, KIND, type Dimension } from './bound-table.js';
import type { ModelRun } from './model-run.js';
import { UNCHANGED } from './plan-table.js';
import { sameValues } from './relations.js';
import { among, keysOf } from './state/among.js';
import { emptyState, filesOf, type TableState } from './state/table-state.js';

/** The lenders' published states, by `<pipeline>.<dimension>`. */
export type Lent = Record<string, TableState>;

/** What a borrower sees of a dimension: its key, its natural key, and the start of each version. */
export function borrowedDimension(name: string, state: TableState): Dimension {
  const { key, identity, stateColumns } = state;
  const { valid_from, valid_to, is_current, is_deleted } = validityOf(state);
  // A state does not record `history` or `calendar`, so both are guessed. A wrong guess still matches the same keys.
  const last = namesOf(state.columns)
    .filter((name) => name !== is_deleted)
    .slice(-3);
  const history = last.join() === [valid_from, valid_to, is_current].join() ? [valid_from] : [];
  const calendar = identity.join() === CALENDAR_DAY && typeOf(stateColumns, CALENDAR_DAY) === 'DATE';
  const copied = columnsNamed(stateColumns, [...new Set([key!, ...identity, ...history, KIND])]);
  return { name, key, identity, history, calendar, validity: { valid_from }, stateColumns: copied };
}

/** A mock of a borrowed dimension, for binding without a database. `selected` are the referring table's columns. */
export function standInFor({ dimension: name, match }: Reference, selected: Column[]): Dimension {
  const naturalKey = match.map((name, index) => ({ name: `value_${index + 1}`, type: typeOf(selected, name) ?? '' }));
  const stateColumns = [{ name: 'key', type: 'INTEGER' }, ...naturalKey, { name: KIND, type: 'VARCHAR' }];
  return { name, key: 'key', identity: namesOf(naturalKey), history: [], calendar: false, stateColumns };
}

/** A hash of the names of a lender's state files. It changes with the state, but not when the lake is moved. */
export const versionOf = (lent: TableState): string => hashOf(filesOf(lent).map((path) => segmentsOf(path).at(-1)));

/** Updates the borrower's copy of a dimension's keys. Without `lent`, a new copy has only the unknown member. */
export async function copyBorrowed(run: ModelRun, dimension: Dimension, lent?: TableState): Promise<void> {
  const { name, key, stateColumns } = dimension;
  const names = namesOf(stateColumns);
  const copy = run.published[name];
  const empty = emptyState({ ...dimension, columns: stateColumns.filter((column) => column.name === key) });
  const copyOf = lent && versionOf(lent);

  let state = copy;
  if (!lent || copy?.copyOf !== copyOf) {
    const { session, states } = run;
    // The lender's inferred members are left out: they come and go with its own facts.
    const rows = lent
      ? `select ${idents(names)} from (${await states.all(lent)}) where ${KIND} in ('member', 'unknown')`
      : `select 0 as ${ident(key!)}, 'unknown' as ${KIND}`;
    if (!copy || hashOf([copy.stateColumns, copy.identity]) !== hashOf([stateColumns, dimension.identity])) {
      state = await states.add(name, empty, rows);
    } else {
      const lacking = (own: string, other: string) =>
        `select a.* from (${own}) a anti join (${other}) b on ${sameValues('a', 'b', names)}`;
      const copied = await states.all(copy);
      const keys = await keysOf(session, identityOf(dimension), [lacking(rows, copied), lacking(copied, rows)]);
      const fresh = `from (${among(rows, keys)}) where ${KIND} = 'member'`;
      state = keys.rows ? await states.replace(name, copy, await states.slice(copy, keys), fresh) : copy;
    }
  }
  run.builds[name] = { ...UNCHANGED, state: { ...state!, copyOf } };
}
