// A cursor is the server's own text for a value, and only the server compares it, so no digit of it is lost.
import { secondsIn } from '../../definition/duration.js';
import { DefinitionError } from '../../errors.js';
import { ident, literal } from '../../sql/quote.js';
import type { Selection } from '../source-kind.js';
import { explainReading } from './explain.js';
import { familyOf, findRelation, type Column, type Relation } from './relation.js';
import type { Session } from './session.js';
import { openWriters, type Writer } from './writers.js';

const TIMES = ['timestamptz', 'timestamp', 'date'];
const NUMBERS = ['int2', 'int4', 'int8', 'numeric'];

/** The transactions whose rows may yet appear behind the highest cursor that a snapshot shows. */
export interface OpenWork {
  now: string;
  /** The same moment on the server's own clock, or in UTC if that is earlier. */
  localNow: string;
  /** When the oldest began. A role sees that of other roles only if it has `pg_read_all_stats`. */
  oldest: string | null;
  writers: Writer[];
}

export function openWork(session: Session): Promise<OpenWork> {
  return session.transaction(async () => {
    const [times] = await session.query<Omit<OpenWork, 'writers'>>(
      `select now()::text, least(localtimestamp, now() at time zone reset_val)::text as "localNow",
         (select min(xact_start)::text from pg_stat_activity
          where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()) as oldest
       from pg_settings where name = 'TimeZone'`,
    );
    return { ...times!, writers: await openWriters(session) };
  });
}

export function cursorOf({ place, cursor }: Selection, { columns }: Relation): Column {
  const column = columns.get(cursor!)!;
  if ([...TIMES, ...NUMBERS].includes(column.base)) return column;
  throw new DefinitionError(
    `${place}: the cursor "${cursor}" has the type ${column.type}.\nChoose a timestamp, a date or a number.`,
  );
}

/** The condition for the rows from a cursor on. */
export function sinceCursor(selection: Selection, relation: Relation, cursor: string, overlap?: string | number) {
  const { name, base, type } = cursorOf(selection, relation);
  const isTime = TIMES.includes(base);
  if (overlap && isTime === (typeof overlap === 'number')) {
    throw new DefinitionError(
      `${selection.place}: an overlap of ${overlap} does not suit the cursor "${name}", whose type is ${type}.\n` +
        `Give ${isTime ? 'a duration, such as 1h' : 'a number'}.`,
    );
  }
  const amount = typeof overlap === 'string' ? secondsIn(overlap) : (overlap ?? (isTime ? 3600 : 0));
  // The bound has a type that the column's index can be searched by.
  const bound = isTime
    ? `(${literal(cursor)}::${base} - interval '${amount} seconds')::${base}`
    : `(${literal(cursor)}::numeric - ${amount})::${base === 'numeric' ? base : 'int8'}`;
  return `(${ident(name)} >= ${bound} or ${ident(name)} is null)`;
}

/**
 * The highest cursor that no open transaction is known to be able to commit behind. A time in the future is passed
 * over, or all rows up to that time would be missed.
 */
export async function nextCursor(
  session: Session,
  selection: Selection,
  { now, localNow, oldest, writers }: OpenWork,
  last?: string,
): Promise<string | null> {
  const relation = await findRelation(session, selection);
  const { name, base } = cursorOf(selection, relation);
  const column = ident(name);
  const conditions = [`${column} is not null`];
  let next = 'highest';
  if (base === 'numeric') conditions.push(`abs(${column}) < 1e1000`);
  if (TIMES.includes(base)) {
    const present = `${literal(base === 'timestamptz' ? now : localNow)}::${base}`;
    conditions.push(`${column} > '-infinity' and ${column} <= ${present}`);
    // The zone of a plain timestamp is unknown, so it goes back by the transaction's age instead of to its start.
    const age = `greatest(${literal(now)}::timestamptz - ${literal(oldest)}::timestamptz, '0')`;
    next = base === 'timestamptz' ? `least(highest, ${literal(oldest)})` : `(highest - ${age})::${base}`;
  }
  const writer = await oldestWriter(session, relation, writers);
  // Passes over the rows of transactions that began to write after one that is still writing to this table.
  if (writer) conditions.push(`age(xmin) > age(${literal(writer)}::xid)`);
  const [found] = await session
    .query<{ next: string }>(
      `select (${next})::text as next
       from (select max(${column}) as highest from ${relation.sql} as starlift_rows where ${conditions.join(' and ')}) top
       where highest is not null`,
    )
    .catch((error) => {
      throw explainReading(session.place, selection, error);
    });
  return found?.next ?? (writer && last) ?? null;
}

async function oldestWriter(session: Session, { table }: Relation, writers: Writer[]): Promise<string | undefined> {
  if (!table?.showsStorage || !writers.length) return undefined;
  const [oldest] = await session.query<{ xid: string }>(
    `select xid::text from unnest($1::xid[], $2::oid[]) as writers (xid, id) where id in ${familyOf(table.id)}
     order by age(xid) desc limit 1`,
    [writers.map(({ xid }) => xid), writers.map((writer) => writer.table)],
  );
  return oldest?.xid;
}
