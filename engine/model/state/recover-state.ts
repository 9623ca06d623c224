import { ident } from '../../sql/quote.js';
import { KIND } from '../bound-table.js';
import type { States } from './states.js';
import { emptyState, hasKinds, type TableState } from './table-state.js';

/**
 * A state from which a recompute can take a table's keys, made of the `rows` that its target has. Inferred members count
 * as members, which gives them their keys too. Without rows, it only keeps the old keys from being given again.
 */
export async function recoverState(
  states: States,
  table: string,
  lost: TableState,
  rows?: string,
): Promise<TableState> {
  if (!rows) return emptyState(lost, lost.nextKey);
  const key = ident(lost.key!);
  const stateColumns = [...lost.columns, ...(hasKinds(lost) ? [{ name: KIND, type: 'VARCHAR' }] : [])];
  const empty = { ...emptyState({ ...lost, stateColumns }, lost.nextKey), isRecovered: true };
  // Someone may have edited the target, and no key may go to two rows. A calendar needs no earlier keys.
  const keyed = `select distinct on (${key}) *, if(${key} = 0, 'unknown', 'member') as ${KIND} from (${rows})
    where ${key} between 0 and ${lost.nextKey - 1}`;
  return states.add(table, empty, keyed);
}
