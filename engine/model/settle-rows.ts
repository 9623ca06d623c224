import { hasDeletes } from '../definition/pipeline.js';
import { validityOf } from '../definition/validity.js';
import { namesOf } from '../duckdb/column.js';
import type { Materialized } from '../duckdb/session.js';
import { ident, idents } from '../sql/quote.js';
import { AS_OF, DELETED, KIND, timeOf, type BoundTable } from './bound-table.js';
import type { Slice } from './change/update.js';
import { limitDeletedKeys } from './deletes/limit-deleted.js';
import { compareSnapshots } from './deletes/snapshots.js';
import { versionsOf } from './history.js';
import { dateDeletions } from './keyed/date-deletions.js';
import type { ModelRun } from './model-run.js';
import { fillNulls, pickWinners } from './pick-winners.js';
import { sameValues } from './relations.js';
import type { TableState } from './state/table-state.js';

export interface Settled extends Pick<TableState, 'hasRejectsAhead'> {
  /** The rows that users will see, without their keys: one for each natural key, version or grain. */
  shown: Materialized;
  /** Queries for the hidden rows that the state keeps so that later runs can work out history and deletions. */
  observed: string[];
  /** The tracked references that have values without a member. */
  unmatched?: string[];
  warning?: string;
}

/** Reduces the rows of a table's SQL to one per key or version, applying `partial`, history and deletes. */
export async function settleRows(
  run: ModelRun,
  table: BoundTable,
  rows: Materialized,
  slice?: Slice,
): Promise<Settled> {
  const { session } = run;
  const { identity } = table;
  let kept = keptRows(table, slice);
  if (table.follows && timeOf(table).name !== AS_OF) {
    rows = await dateDeletions(session, table, kept ? `(from ${rows.name} union all ${kept})` : rows.name);
    kept = undefined;
  }
  if (table.partial) {
    rows = await fillNulls(session, table, kept ? `(from ${rows.name} union all ${kept})` : rows.name);
    kept = undefined;
  }
  const hasTimes = table.history.length > 0 || table.snapshots;
  const per = [...new Set([...identity, ...(hasTimes ? [timeOf(table).name] : [])])];
  const winners = await pickWinners(session, table, per, rows, kept);
  const { events, ...found } = table.snapshots
    ? await compareSnapshots(run, table, winners, slice)
    : { events: winners };
  const observed = (query: string) => [`select *, 'observed' as ${KIND} from (${query})`];

  if (table.history.length) {
    const { unmatched, ...shown } = await versionsOf(run, table, events.name);
    if (hasDeletes(table) && !table.snapshots)
      await limitDeletedKeys(run, table, `from ${shown.name} where ${ident(validityOf(table).is_deleted)}`, slice);
    return { ...found, shown, unmatched, observed: observed(`from ${events.name}`) };
  }
  if (!hasDeletes(table)) return { shown: winners, observed: [] };

  const latest = table.snapshots ? await pickWinners(session, table, identity, events) : winners;
  const deletions = `from ${latest.name} where ${DELETED}`;
  if (!table.snapshots) await limitDeletedKeys(run, table, deletions, slice);
  let query = `from ${latest.name} where not ${DELETED}`;
  if (table.kind === 'dimension') {
    // A deleted member keeps the values of its last row that was no deletion.
    const all = table.snapshots ? events.name : kept ? `(from ${rows.name} union all ${kept})` : rows.name;
    const earlier = await session.materialize(
      `select r.* from ${all} r semi join (${deletions}) d on ${sameValues('r', 'd', identity)} where not r.${DELETED}`,
    );
    const flag = ident(validityOf(table).is_deleted);
    query = `select *, false as ${flag} ${query}
      union all select *, true from ${(await pickWinners(session, table, identity, earlier)).name}`;
  }
  const shown = await session.materialize(query);
  const others = `select e.* from ${events.name} e anti join ${shown.name} s on ${sameValues('e', 's', per)}`;
  return { ...found, shown, observed: observed(table.snapshots ? others : deletions) };
}

/** The slice's stored rows, in the columns of the table's SQL, to compete with new rows for being the latest. */
function keptRows(table: BoundTable, slice?: Slice): string | undefined {
  if (!slice?.adds || !slice.stored?.rows) return undefined;
  const conditions = ['true'];
  if (namesOf(table.stateColumns).includes(KIND))
    conditions.push(`${KIND} in (${table.history.length ? `'observed'` : `'observed', 'member'`})`);
  if (slice.snapshots) conditions.push(`${ident(timeOf(table).name)} <= ${slice.snapshots.since}`);
  if (slice.from) conditions.push(`coalesce(${AS_OF} < ${slice.from}, true)`);
  return `select ${idents(namesOf(table.queryColumns))} from ${slice.stored.name} where ${conditions.join(' and ')}`;
}
