import { typeOf } from '../duckdb/column.js';
import type { Materialized } from '../duckdb/session.js';
import { ident, literal } from '../sql/quote.js';
import { KIND, outwardReferences, type BoundTable } from './bound-table.js';
import type { Slice } from './change/update.js';
import { standInColumns } from './inferred-members.js';
import { giveKeys } from './member-keys.js';
import { inOneLine, startOf, type Build, type ModelRun } from './model-run.js';
import { resolveReferences } from './resolve-references.js';
import { settleRows } from './settle-rows.js';
import type { TableState } from './state/table-state.js';

/** Works out a dimension's members and keys from `rows`: all of its SQL's rows, or those for a slice. */
export async function buildDimension(
  run: ModelRun,
  table: BoundTable,
  rows: Materialized,
  slice?: Slice,
): Promise<Omit<Build, 'mode' | 'reason'>> {
  const { states } = run;
  const published = run.published[table.name];
  const { base } = startOf(run, table, !!slice);

  // An incremental build does the same work as a full one, on just the members of its slice.
  const earlier = slice ? slice.stored!.name : published && `(${await states.all(published)})`;
  const { shown, observed, ...settled } = await settleRows(run, table, rows, slice);

  const keyed = await giveKeys(run, table, shown.name, earlier, base.nextKey);
  const untracked = outwardReferences(table).filter(
    ({ column }) => !table.tracked.some((each) => each.column === column),
  );
  const { query, unmatched } = await resolveReferences(run, table, keyed.members, untracked);
  const parts = [`select *, 'member' as ${KIND} from (${query})`, ...keyed.others, ...observed];
  if (table.key && !slice) parts.unshift(unknownMember(table));

  const next: TableState = {
    ...base,
    hasRejectsAhead: settled.hasRejectsAhead,
    nextKey: keyed.nextKey,
    unmatched: [...new Set([...base.unmatched, ...(settled.unmatched ?? []), ...unmatched])],
  };
  const all = parts.map((part) => `(${part})`).join(' union all by name ');
  return {
    state: await states.replace(table.name, next, slice?.stored, all),
    warning: inOneLine(keyed.warning, settled.warning),
  };
}

function unknownMember(table: BoundTable): string {
  const values = Object.entries(table.unknown).map(([name, value]): [string, string] => [
    name,
    `${literal(String(value))}::${typeOf(table.columns, name)}`,
  ]);
  return `select 0 as ${ident(table.key!)}, ${standInColumns(table, 'unknown', values)}`;
}
