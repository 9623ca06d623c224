// Whether the records that share a key are versions of one row, and whether dated files are full snapshots.
import type { Session } from '../../duckdb/session.js';
import { ident } from '../../sql/quote.js';
import {
  eventDatesOf,
  hasNames,
  isCalled,
  isNumber,
  isTime,
  namesOf,
  sqlOf,
  type Changes,
  type Column,
  type Entity,
} from './entity.js';
import type { Signs } from './signs-of-change.js';
import { CHANGED_AT, isEventNoun } from './vocabulary.js';

/** How each record compares with the previous record of the same key. */
interface Comparison {
  /** The number of such pairs, of those that are equal, and of those in which the later record lacks a value. */
  pairs: number;
  same: number;
  sparse: number;
  /** How often each attribute got a new value, and lost its value. */
  attributes: { column: Column; changed: number; erased: number }[];
}

/**
 * Undefined unless the records that share `key` are clearly versions, of which a table should keep the latest.
 * `isOwnKey` says that the key is named after its file.
 */
export async function findChanges(
  session: Session,
  entity: Entity,
  key: Column[],
  signs: Signs,
  isOwnKey: boolean,
): Promise<Changes | undefined> {
  const { deleted, isLog, snapshot, clock } = signs;
  const isUniqueWith = async (more: string) =>
    !(await session.number(`select 1 from ${entity.rows} group by ${sqlOf(key)}, ${more} having count(*) > 1 limit 1`));
  const isSnapshot = !!snapshot && !isLog && (await isUniqueWith(sqlOf([snapshot])));
  const isClocked = clock.some((column) => column !== snapshot && column !== entity.fileDate);
  if (!isLog && !isSnapshot && !(await isUniqueWith(isClocked ? `${sqlOf(clock)}, _file` : '_file'))) return undefined;

  const seen = await compareVersions(session, entity, key, isSnapshot ? [snapshot] : clock, signs);
  if (!isLog && !areVersions(entity, seen, isOwnKey, isClocked)) return undefined;
  const changed = seen.attributes.filter(({ changed }) => changed).map(({ column }) => column);
  const emptied = seen.attributes.filter(({ erased }) => erased).map(({ column }) => column);
  const changing = [...new Set([...changed, ...emptied])];
  if (isSnapshot && (await areSnapshots(session, entity, key, snapshot, seen.same / (seen.pairs || 1))))
    return { clock: [snapshot], snapshots: true, deleted, changing };
  if (emptied.length > 1 && seen.sparse >= Math.max(3, seen.pairs * 0.8))
    return { clock, deleted, partial: true, changing: changed };
  if (emptied.length > (isLog ? 0 : 1))
    entity.doubts.push(`some updates leave ${namesOf(emptied)} empty. If that means "unchanged", set partial: true.`);
  return { clock, deleted, changing };
}

/** Whether a key recurs because its row changes, and not as ids do that restart in each file, or a meter's readings. */
function areVersions(entity: Entity, { pairs, same, attributes }: Comparison, isOwnKey: boolean, isClocked: boolean) {
  const unsteady = attributes.filter(({ changed }) => changed * 2 > pairs).map(({ column }) => column);
  const [date] = eventDatesOf(entity);
  // If the event's date differs between records of one id, they are separate events and not versions.
  if (date && unsteady.includes(date)) return false;
  if (isOwnKey && isClocked) return true;
  const isMostlySteady = unsteady.length * 2 <= attributes.length;
  // Two regions may each have a customer 1. Such records differ in every column that tells customers apart.
  const telling = attributes.filter(({ column }) => column.distinct * 2 > entity.count - pairs);
  const isAnother = !same && telling.length > 0 && telling.every(({ column }) => unsteady.includes(column));
  if (hasNames(entity) && !isEventNoun(entity.noun.at(-1)))
    return isOwnKey ? !isAnother || !!entity.fileDate : !isAnother && isMostlySteady;
  const isReading = !date && unsteady.some(isNumber);
  // A few ids that recur among many events may be mistakes.
  const isRare = !isClocked && pairs < entity.count / 100;
  return isMostlySteady && !isAnother && !isReading && !isRare;
}

async function compareVersions(
  session: Session,
  entity: Entity,
  key: Column[],
  order: Column[],
  { clock, snapshot, deleted }: Signs,
): Promise<Comparison> {
  const others = [...key, ...clock, snapshot, entity.fileDate, deleted?.column];
  const columns = entity.columns.filter((column) => !others.includes(column) && !isCalled(CHANGED_AT)(column));
  const hashes = columns.map(({ name }) => `if(${ident(name)} is null, null, hash(${ident(name)}))`);
  const changes = columns.map(
    (_, at) => `now[${at + 1}] is not null and now[${at + 1}] is distinct from before[${at + 1}]`,
  );
  const erasures = columns.map((_, at) => `now[${at + 1}] is null and before[${at + 1}] is not null`);
  const counts = (tests: string[]) => `[${tests.map((test) => `count(*) filter (${test})`).join(', ')}]::double[]`;
  const oldestFirst = [...order.map(({ name }) => `${ident(name)} nulls first`), '_file', '_row'].join(', ');
  const [seen] = await session.all<{ totals: [number, number, number]; changed: number[]; erased: number[] }>(
    `select ${counts(['true', 'now is not distinct from before', erasures.join(' or ') || 'false'])} as totals,
      ${counts(changes)} as changed, ${counts(erasures)} as erased
    from (
      select __now as now, lag(__now) over (partition by ${sqlOf(key)} order by ${oldestFirst}) as before
      from (select *, [${hashes.join(', ')}]::ubigint[] as __now from ${entity.rows}
        ${deleted ? `where (${ident(deleted.column.name)} ${deleted.test}) is not true` : ''})
    ) where before is not null`,
  );
  const [pairs, same, sparse] = seen!.totals;
  const attributes = columns.map((column, at) => ({ column, changed: seen!.changed[at]!, erased: seen!.erased[at]! }));
  return { pairs, same, sparse, attributes };
}

/** Whether dated files are full snapshots. A wrong yes deletes rows, so each must repeat most of the one before. */
async function areSnapshots(session: Session, entity: Entity, key: Column[], snapshot: Column, unchanged: number) {
  const age = eventDatesOf(entity).find(isTime) ?? key[0]!;
  const [steps] = await session.all<{ least: number; kept: number; gone: number; aged: number; undated: number }>(
    `with snapshots as (select row_number() over (order by day) as n, * from (
      select ${ident(snapshot.name)} as day, min(${ident(age.name)}) as oldest from ${entity.rows} group by 1)),
    members as (select n, id, age from (select ${ident(snapshot.name)} as day, hash(${sqlOf(key)}) as id,
      ${ident(age.name)} as age from ${entity.rows}) join snapshots using (day))
    select min(kept / total) as least, sum(kept) / sum(total) as kept, sum(total - kept)::double as gone,
      sum(aged)::double as aged, (select count(*) from snapshots where day is null)::double as undated
    from (select count(*) as total, count(b.id) as kept, count(*) filter (b.id is null and a.age <= next.oldest) as aged
      from members a join snapshots next on next.n = a.n + 1 left join members b on b.n = a.n + 1 and b.id = a.id
      group by a.n)`,
  );
  const { least, kept, gone, aged, undated } = steps!;
  // An export of the last so many days drops its oldest rows, which nobody deleted.
  const isWindow = gone >= 3 && aged === gone;
  if (least >= 0.5 && kept >= 0.6 && unchanged >= 0.25 && !isWindow && !undated) return true;
  entity.doubts.push(
    `keys recur in the dated files, but too little shows that each is a full snapshot, so nothing is deleted. If each is, set snapshots: true.`,
  );
  return false;
}
