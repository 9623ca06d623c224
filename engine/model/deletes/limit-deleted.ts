// An export that was cut short looks just like one in which most keys are gone, so a run may delete only so many.
import { pathOf, placeOf, titleOf } from '../../definition/place-of.js';
import { validityOf } from '../../definition/validity.js';
import { typeOf } from '../../duckdb/column.js';
import { DataError } from '../../errors.js';
import { ident, idents } from '../../sql/quote.js';
import { count } from '../../wording.js';
import { DELETED, identityOf, KIND, timeOf, type BoundTable } from '../bound-table.js';
import type { Slice } from '../change/update.js';
import type { ModelRun } from '../model-run.js';
import { sameValues } from '../relations.js';
import { hasKinds, rowCount, type TableState } from '../state/table-state.js';

/** Without `max_deleted`, this many keys may always go. */
const ALWAYS_ALLOWED = 100;

/** Stops the run if too many of the keys that the table has now are among the rows `deleted`. */
export async function limitDeletedKeys(
  run: ModelRun,
  table: BoundTable,
  deleted: string,
  slice?: Slice,
): Promise<void> {
  const { session, states } = run;
  const published = run.published[table.name];
  if (run.ignoresLimits || !hasSameKeys(table, published)) return;
  const { is_deleted } = validityOf(published);
  const conditions = [
    ...(hasKinds(published) ? [`${KIND} = 'member'`] : []),
    ...(table.kind === 'dimension' && typeOf(published.stateColumns, DELETED) ? [`not ${ident(is_deleted)}`] : []),
  ];
  const live = (rows: string) =>
    `select distinct ${idents(table.identity)} from (${rows}) where ${conditions.join(' and ') || 'true'}`;
  const gone = await session.number(
    `select count(*) from (${live(slice?.stored ? `from ${slice.stored.name}` : await states.all(published))}) l
     semi join (${deleted}) d on ${sameValues('l', 'd', table.identity)}`,
  );
  if (gone <= (table.maxDeleted === undefined ? ALWAYS_ALLOWED : 0)) return;
  const had =
    table.kind === 'fact'
      ? rowCount(published)
      : await session.number(`select count(*) from (${live(await states.all(published))})`);
  limit(run, table, 'this run', gone, had);
}

/** Applies `max_deleted` to each snapshot, counting only the deletions that are not published yet. */
export async function limitDeletedBySnapshots(
  run: ModelRun,
  table: BoundTable,
  events: string,
  snapshots: string,
  slice?: Slice,
): Promise<void> {
  if (run.ignoresLimits) return;
  const published = run.published[table.name];
  const { name, type } = timeOf(table);
  const time = ident(name);
  let isPublished = 'false';
  if (hasSameKeys(table, published) && typeOf(published.stateColumns, DELETED)) {
    // A late snapshot may only move a published deletion to an earlier time, which is no new deletion.
    const isSame = typeOf(published.stateColumns, name) === type ? `s.${time} >= e.${time}` : 'true';
    const stored = slice?.stored ? slice.stored.name : `(${await run.states.all(published)})`;
    isPublished = `exists (from ${stored} s where s.${DELETED} and ${sameValues('s', 'e', table.identity)} and ${isSame})`;
  }
  const found = await run.session.all<{ snapshot: string; gone: string; had: string }>(
    `select e.${time}::varchar as snapshot, count(*) as gone, any_value(p.__rows) as had
     from ${events} e join ${snapshots} p on p.__following = e.${time}
     where e.${DELETED} and not ${isPublished} group by e.${time} order by e.${time}`,
  );
  for (const { snapshot, gone, had } of found)
    limit(run, table, `the snapshot of ${snapshot}`, Number(gone), Math.max(Number(had), Number(gone)));
}

function hasSameKeys(table: BoundTable, published?: TableState): published is TableState {
  return !!published && identityOf(table).every(({ name, type }) => typeOf(published.stateColumns, name) === type);
}

function limit({ pipeline }: ModelRun, table: BoundTable, cause: string, gone: number, had: number): void {
  const { maxDeleted = gone > ALWAYS_ALLOWED ? '50%' : Infinity } = table;
  if (typeof maxDeleted === 'number' ? gone <= maxDeleted : gone * 100 <= parseFloat(maxDeleted) * had) return;
  throw new DataError(
    `${placeOf(pipeline, [...pathOf(table), 'max_deleted'])}: ${cause} would delete ${count(gone)} of the ${count(had)} keys ` +
      `of ${titleOf(table)}, which is more than max_deleted (${maxDeleted}).\n` +
      'Nothing was published. If the files are incomplete, complete or remove them. If the keys are really gone, raise max_deleted.',
  );
}
