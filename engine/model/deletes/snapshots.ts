import { pathOf, placeOf, titleOf } from '../../definition/place-of.js';
import { namesOf } from '../../duckdb/column.js';
import type { Materialized } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import { ident, idents } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import { DELETED, MOMENT, timeOf, type BoundTable } from '../bound-table.js';
import type { Slice } from '../change/update.js';
import { startsAnew } from '../history.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows, sameValues } from '../relations.js';
import { limitDeletedBySnapshots } from './limit-deleted.js';
import { doubtsOf, refuseHiddenRejects } from './rejected-records.js';

/**
 * Turns snapshots into change events. Given one row per key and snapshot, it adds a deletion wherever a later snapshot
 * lacks a key, and drops the rows that change nothing, so the result grows only with the changes. For a slice, `rows`
 * has whole snapshots after `since`, and the stored events up to then.
 */
export async function compareSnapshots(
  run: ModelRun,
  table: BoundTable,
  rows: Materialized,
  slice?: Slice,
): Promise<{ events: Materialized; warning?: string; hasRejectsAhead?: boolean }> {
  // No snapshot has changed, only a dimension that the table refers to, so there is nothing to compare.
  if (slice && !slice.snapshots) return { events: rows, hasRejectsAhead: run.published[table.name]!.hasRejectsAhead };
  const { session } = run;
  const { identity } = table;
  const time = ident(timeOf(table).name);
  await refuseTimelessRows(run, table, rows);
  // A slice leaves out the keys that stay deleted, and so may have no row of its snapshot `since`.
  const since = slice?.snapshots?.since;
  const { name: snapshots } = await session.materialize(
    `select ${time} as __time, count(*) filter (not ${DELETED}) as __rows, lead(${time}) over (order by ${time}) as __following
     from (select ${time}, ${DELETED} from ${rows.name} ${since ? `where ${time} >= ${since} union all select ${since}, true` : ''})
     group by ${time}`,
  );

  const member = `partition by ${idents(identity)} order by ${time}`;
  const withNext = (relation: string, columns: string) =>
    `(select ${columns}, lead(${time}) over member as __next from ${relation} window member as (${member})) e
     left join ${snapshots} own on own.__time = e.${time}`;
  const doubts = await doubtsOf(run, table, slice?.snapshots);
  const isSpared = doubts
    ? `exists (from ${doubts.present} d where d.${time} = p.__time and ${sameValues('d', 'e', identity)})`
    : 'false';
  const isUnsure = doubts ? `p.__time in (from ${doubts.unsure})` : 'false';
  // Finds the first snapshot that lacks each key. The earliest is skipped: nothing precedes it or, in a slice, its
  // deletions are stored. Do not skip it with `offset`: DuckDB 1.5 at times pushes the join's filter below that.
  const absences = await session.materialize(`select ${idents(identity, 'e')},
      min(p.__time) filter (not ${isUnsure}) as ${time}, min(p.__time) filter (${isUnsure}) as __unsure
    from (select e.* from ${withNext(rows.name, idents([...identity, timeOf(table).name, DELETED]))}
      where not e.${DELETED} and if(own.__time is null, true, e.__next is distinct from own.__following)) e
    join ${snapshots} p on p.__time > e.${time} and coalesce(p.__time < e.__next, true)
    where p.__time > (select min(__time) from ${snapshots}) and not ${isSpared} group by ${idents(identity, 'e')}, e.${time}`);

  const deletions = `select ${idents(identity)}, ${time}, true as ${DELETED} from ${absences.name} where ${time} is not null`;
  if (await hasRows(session, deletions)) await refuseHiddenRejects(run, table, slice?.snapshots);
  const all = `(${noRows(table.queryColumns)} union all by name from ${rows.name} union all by name ${deletions})`;
  // Also keeps a key's last row before its deletion, whose values are needed if later snapshots are undone.
  const ownTimes = table.tracked.flatMap(({ asOf }) => (asOf === MOMENT ? [] : asOf!));
  const startsVersion = table.history.length ? startsAnew(table, [...table.history, ...ownTimes, DELETED]) : 'false';
  const events = await session.materialize(`select ${idents(namesOf(table.queryColumns), 'e')}
    from ${withNext(all, `*, ${startsVersion} as __starts, lead(${DELETED}) over member as __ends`)}
    where e.${DELETED} or e.__starts or e.__ends or own.__following is null or e.__next is distinct from own.__following`);
  await limitDeletedBySnapshots(run, table, events.name, snapshots, slice);

  const isAhead = (relation: string) =>
    `select 1 from ${relation} where coalesce(${time} > (select max(__time) from ${snapshots}), true)`;
  const hasRejectsAhead =
    doubts && (await hasRows(session, `${isAhead(doubts.present)} union all ${isAhead(doubts.unsure)}`));
  return { events, warning: await warningOf(run, table, absences.name), hasRejectsAhead };
}

async function refuseTimelessRows(run: ModelRun, table: BoundTable, rows: Materialized): Promise<void> {
  const { name } = timeOf(table);
  const timeless = await run.session.number(`select count(*) from ${rows.name} where ${ident(name)} is null`);
  if (!timeless) return;
  throw new DataError(
    `${placeOf(run.pipeline, [...pathOf(table), 'snapshots'])}: ${counted(timeless, 'key')} came in rows whose ${name} is null, ` +
      `which belong to no snapshot.\nNothing was published. Correct the files or the way that ${name} is read, or make it required.`,
  );
}

async function warningOf(run: ModelRun, table: BoundTable, absences: string): Promise<string | undefined> {
  const time = ident(timeOf(table).name);
  const [unsure] = await run.session.all<{ snapshot: string; keys: string }>(
    `select max(__unsure)::varchar as snapshot, count(*) as keys from ${absences}
     where __unsure is not null and ${time} is null having count(*) > 0`,
  );
  return (
    unsure &&
    `${titleOf(table)}: the snapshot of ${unsure.snapshot} deletes nothing, as it has a rejected record whose key cannot be read. ` +
      `So ${counted(Number(unsure.keys), 'missing key')} will stay until that file is corrected, or a later snapshot settles it.`
  );
}
