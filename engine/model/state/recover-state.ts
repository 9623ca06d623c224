import { ident } from '../../sql/quote.js';
import { KIND } from '../bound-table.js';
import type { States } from './states.js';
import { emptyState, hasKinds, type TableState } from './table-state.js';

/**
 * Rebuilds a lost state from the `rows` in the table's target, so that a recompute keeps the surrogate keys. Inferred
 * members count as members, and so keep theirs too. Without `rows`, it only keeps old keys from being reused.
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
