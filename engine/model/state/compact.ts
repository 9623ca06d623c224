import { pickToMerge } from '../../pick-to-merge.js';
import { SMALL_TABLE } from '../change/update.js';
import { ADDRESS_COLUMN, type States } from './states.js';
import { ADDRESS, PART_INDEX, ROWS_PER_PART, type Part, type TableState } from './table-state.js';

const MAX_REMOVALS = 4;

/** A part is rewritten once a fifth of its rows are removed, which copies at most four rows per removed row. */
const isWorn = ({ rows, removed = 0 }: Part) => removed * 4 > rows;

/**
 * The same rows in fewer files, if that is due. It comes last in a run: until then a state only gains files, which is
 * how `States.change` knows what the run has done.
 */
export async function compact(states: States, table: string, state: TableState): Promise<TableState> {
  const { parts, removals = [] } = state;
  // Copies of silver were made to spare the writing of their rows, which a merge would do after all.
  const small = pickToMerge(
    parts.filter(({ lacks, rows }) => !lacks || rows < SMALL_TABLE),
    ({ rows }) => rows,
  );
  const merged = parts.filter((part) => small.includes(part) || isWorn(part));
  if (!merged.length && removals.length <= MAX_REMOVALS) return state;

  const kept = parts.filter((part) => !merged.includes(part));
  const starts = parts.map((part) => (kept.includes(part) ? kept.indexOf(part) * ROWS_PER_PART : 'null'));
  const addresses = `from (
    select ([${starts.join()}]::bigint[])[${PART_INDEX} + 1] + ${ADDRESS} % ${ROWS_PER_PART} as ${ADDRESS}
    from (${await states.removed(state)})) where ${ADDRESS} is not null`;
  const next = {
    ...state,
    parts: kept,
    removals: kept.some((part) => part.removed) ? [await states.saveRemoval(table, addresses, [ADDRESS_COLUMN])] : [],
  };
  if (!merged.length) return next;
  return states.add(table, next, await states.all(state, merged));
}
