// Erases values from a state, which holds more than its table shows: removed rows, and retired members' keys.
import { validityOf } from '../../definition/validity.js';
import { namesOf, typeOf } from '../../duckdb/column.js';
import { hasDigest, type Erasures } from '../../rules/erased-values.js';
import { ident, idents } from '../../sql/quote.js';
import { KIND } from '../bound-table.js';
import { sameValues } from '../relations.js';
import type { States } from './states.js';
import { hasKinds, isVisible, type TableState } from './table-state.js';

/** Writes `rows` to new files that replace all of the state's files, so that no other row stays on disk. */
const rewritten = (states: States, table: string, state: TableState, rows: string) =>
  states.add(table, { ...state, parts: [], removals: undefined }, rows);

/** Rewrites the state, if need be, so that its files no longer hold the rows that were removed. */
export async function withoutRemoved(states: States, table: string, state: TableState): Promise<TableState> {
  return state.removals?.length ? rewritten(states, table, state, await states.all(state)) : state;
}

/**
 * Drops erased members' retired keys from a table that an erasure has recomputed. A retired member counts as erased if
 * it was visible `before`, holds an erased value, or has a natural key whose digests are among the `traces`.
 */
export async function forgetErased(
  states: States,
  table: string,
  { before, after }: { before?: TableState; after: TableState },
  { erasures, traces }: { erasures: Erasures; traces: string[] },
): Promise<TableState> {
  if (!after.key || !hasKinds(after)) return withoutRemoved(states, table, after);
  const all = await states.all(after);
  const key = ident(after.key);
  const shown = before?.key
    ? `select ${ident(before.key)} from (${await states.all(before)}) where ${isVisible(before)}`
    : 'null';
  const isTraced = after.identity.map((name) => hasDigest(erasures.salt, ident(name), traces)).join(' and ') || 'false';
  const erased = await states.session.materialize(
    `from (${all}) where ${KIND} = 'retired' and (${key} in (${shown}) or ${isTraced} or ${holdsValue(after, erasures)})`,
  );
  if (!erased.rows) return withoutRemoved(states, table, after);
  const isErased = `exists (from ${erased.name} e where ${sameValues('e', 's', after.identity)})`;
  return rewritten(states, table, after, `from (${all}) s where ${KIND} <> 'retired' or not ${isErased}`);
}

/** For a table that is no longer loaded: keeps only its keys, and drops the members that hold an erased value. */
export async function keepOnlyKeys(
  states: States,
  table: string,
  state: TableState,
  erasures: Erasures,
): Promise<TableState> {
  const { key, identity, stateColumns } = state;
  if (!key || !identity.length) return { ...state, parts: [], removals: undefined };
  const names = [key, ...identity, validityOf(state).valid_from, KIND].filter((name) => typeOf(stateColumns, name));
  const rows = `select ${idents([...new Set(names)])} from (${await states.all(state)})
    where ${ident(key)} is not null and not ${holdsValue(state, erasures)}`;
  return rewritten(states, table, state, rows);
}

/** SQL for whether a row has an erased value in its natural key, or in a column of text. */
function holdsValue({ stateColumns, identity }: TableState, { salt, values }: Erasures): string {
  const digests = values.map(({ digest }) => digest);
  const columns = stateColumns.filter(
    ({ name, type }) => name !== KIND && (type === 'VARCHAR' || identity.includes(name)),
  );
  return `(${
    namesOf(columns)
      .map((name) => hasDigest(salt, ident(name), digests))
      .join(' or ') || 'false'
  })`;
}
