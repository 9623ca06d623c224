import { hasDeletes } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import { messageOf } from '../errors.js';
import { ident, literal } from '../sql/quote.js';
import { threshold, usesQuickPath } from '../tuning.js';
import { DELETED, KIND, type BoundTable } from './bound-table.js';
import { startOf, type ModelRun } from './model-run.js';
import { repeatedKeys } from './pick-winners.js';
import { hasRows } from './relations.js';
import { joinKeys } from './resolve-references.js';
import { rowCount, type TableState } from './state/table-state.js';

/** The fewest records for a one-pass build. A smaller fact gains little, and threads would shuffle its key order. */
export const onePassRecords = (): number =>
  usesQuickPath('one-pass-fact') ? threshold('STARLIFT_ONE_PASS_RECORDS', 100_000) : Infinity;
const NO_MEMBER = 'a streamed row has no member';

/**
 * Builds a large fact in one pass from silver to its state, with no copy of its rows in between. Undefined if they have
 * to be looked at first: to pick or order them, to give them earlier keys, or because one has no member yet.
 */
export async function streamFact(
  run: ModelRun,
  table: BoundTable,
  incremental: boolean,
): Promise<TableState | undefined> {
  const { session, states } = run;
  const { base, replaced } = startOf(run, table, incremental);
  const keepsKeys = table.key && replaced;
  if (table.ordered || keepsKeys || !table.reads.sources.length) return undefined;
  const counts = table.reads.sources.map((name) => `(select count(*) from ${ident(name)})`);
  if (!session.hasWideRows && (await session.number(`select ${counts.join(' + ')}`)) < onePassRecords())
    return undefined;

  if (table.identity.length && !(await hasOneRowPerKey(run, table))) return undefined;

  // Unlike row_number, a sequence lets DuckDB use all its threads.
  const rows = await counter(session);
  const misses = new Map<string, Counter>();
  for (const { column, missing } of table.references)
    if (missing === 'unknown') misses.set(column, await counter(session));
  const joined = await joinKeys(
    run,
    table.references,
    `(select *, ${rows.next} as __id from (${table.query}))`,
    ({ column }) => (misses.has(column) ? `least(${misses.get(column)!.next}, 0)` : `error(${literal(NO_MEMBER)})`),
  );

  const key = table.key ? `, ${base.nextKey} + __id as ${ident(table.key)}` : '';
  let state: TableState;
  try {
    // The filter makes DuckDB evaluate `__id`, and so count the rows, even if the table has no key.
    state = await states.add(table.name, base, `select *, 'member' as ${KIND} ${key} from (${joined}) where __id >= 0`);
  } catch (error) {
    if (messageOf(error).includes(NO_MEMBER)) return undefined;
    throw error;
  }
  const count = await rows.count();
  // A join has multiplied rows. `buildFact` then takes over, and reports the error.
  if (rowCount(state) !== rowCount(base) + count) return undefined;
  const unmatched = new Set(base.unmatched);
  for (const [column, missed] of misses) if (await missed.count()) unmatched.add(column);
  return { ...state, nextKey: base.nextKey + (table.key ? count : 0), unmatched: [...unmatched] };
}

/** Whether there is no row to pick or delete. Finding out runs the SQL again, which pays only if that has one input. */
async function hasOneRowPerKey({ session }: ModelRun, table: BoundTable): Promise<boolean> {
  const { sources, tables } = table.reads;
  if (table.snapshots || !table.isTraced || sources.length + tables.length > 1) return false;
  const name = `(${table.query})`;
  if (hasDeletes(table) && (await hasRows(session, `from ${name} where ${DELETED}`))) return false;
  return !(await repeatedKeys(session, table.queryColumns, table.identity, name)).rows;
}

interface Counter {
  /** SQL that gives 0, 1, 2 and so on. */
  next: string;
  /** How many values `next` has given. Call it only once, since it takes a value itself. */
  count(): Promise<number>;
}

async function counter(session: Session): Promise<Counter> {
  const name = session.tempName('counter');
  await session.run(`create temp sequence ${name} minvalue 0 start 0`);
  const next = `nextval(${literal(name)})`;
  return { next, count: () => session.number(`select ${next}`) };
}
