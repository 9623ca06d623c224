// A cursor is kept as the server's own text, and only the server compares it, so no digit or time zone is lost.
import { secondsIn } from '../../definition/duration.js';
import { DefinitionError } from '../../errors.js';
import { literal } from '../../sql/quote.js';
import type { Selection } from '../source-kind.js';
import { columnsOf, isExactNumber, type Column } from './columns.js';
import { isDenied } from './faults.js';
import { quoted, relationOf } from './names.js';
import type { Session } from './session.js';

const ZERO_DATE = "cast('0000-00-00' as datetime)";

/** A datetime has no zone. It is mostly in UTC or in the server's zone, and the earlier of those clocks is safe for both. */
const LOCAL_NOW = "least(now(6), coalesce(convert_tz(now(6), '+00:00', @@global.time_zone), now(6)))";

export async function cursorColumn(session: Session, selection: Selection): Promise<Column> {
  const column = (await columnsOf(session, selection, [selection.cursor!]))[0]!;
  if (isExactNumber(column) || /^(date|datetime|timestamp)$/.test(column.type)) return column;
  throw new DefinitionError(
    `${selection.place}: the cursor "${column.name}" is of type ${column.type}.\n` +
      'Choose a timestamp, datetime, date or integer that rises whenever its row changes.',
  );
}

/**
 * For how many seconds the oldest open transaction has been writing. The server tells only a user with the `process`
 * right. For others this is 0, and the overlap alone allows for rows that are committed late.
 */
export async function oldestWriterAge(session: Session): Promise<number> {
  // InnoDB gives the start on the clock of the server's machine, whatever the session's zone.
  const sql = `select timestampdiff(second, min(trx_started), convert_tz(now(), '+00:00', 'SYSTEM')) + 2 as age
    from information_schema.innodb_trx where trx_rows_modified > 0`;
  try {
    return Math.max(0, Number((await session.rows(sql))[0]!.age));
  } catch (error) {
    if (isDenied((error as Error).cause ?? {})) return 0;
    throw error;
  }
}

/**
 * The highest value that is not in the future, since a cursor at a row dated next year would miss every change until
 * then. A time is set back to before `writingSince`, when a transaction began whose rows the snapshot lacks.
 */
export async function nextCursor(
  session: Session,
  selection: Selection,
  writingSince?: number,
): Promise<string | null> {
  const column = await cursorColumn(session, selection);
  const name = quoted(column.name);
  const now = column.type === 'timestamp' ? 'now(6)' : LOCAL_NOW;
  const isTime = !isExactNumber(column);
  const age = isTime && writingSince ? ` - interval ${Math.ceil((Date.now() - writingSince) / 1000)} second` : '';
  const sql = `select max(${name})${age} as highest from ${relationOf(selection)} ${isTime ? `where ${name} <= ${now}` : ''}`;
  const highest = (await session.rows(sql, selection.place))[0]!.highest;
  return !highest || highest.startsWith('0000-') ? null : highest;
}

/** The condition for rows from a cursor on. Those with a null or a zero date may have changed at any time. */
export async function sinceCursor(session: Session, selection: Selection, cursor: string, overlap?: string | number) {
  const column = await cursorColumn(session, selection);
  const name = quoted(column.name);
  const isNumber = isExactNumber(column);
  if (overlap && isNumber !== (typeof overlap === 'number')) {
    throw new DefinitionError(
      `${selection.place}: the overlap ${overlap} does not fit the cursor "${column.name}", of type ${column.type}.\n` +
        `Give ${isNumber ? 'a number, such as 1000' : 'a duration, such as 1h'}.`,
    );
  }
  if (isNumber) return `${name} is null or ${name} >= cast(${literal(cursor)} as decimal(65, 30)) - ${overlap ?? 0}`;

  const microseconds = overlap === 0 ? 0 : Math.ceil(secondsIn(String(overlap ?? '1h')) * 1e6);
  const start = `cast(${literal(cursor)} as datetime(6)) - interval ${microseconds} microsecond`;
  // Nothing can be subtracted from a date such as 2024-03-00, and then all rows are read.
  const from = `coalesce(${column.type === 'date' ? `date(${start})` : start}, ${ZERO_DATE})`;
  return `${name} is null or ${name} = ${ZERO_DATE} or ${name} >= ${from}`;
}
