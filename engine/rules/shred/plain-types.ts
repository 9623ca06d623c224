import type { LeafColumn } from '../../parquet/leaf-column.js';
import type { LeafType } from '../../parquet/schema.js';
import { splitType } from '../column-type.js';
import type { Leaf } from '../type-tree.js';

/**
 * Parses a type's plain values: those, such as -12.50 or 2024-03-31, that the SQL rules would read the same way in any
 * file.
 */
export interface PlainType {
  /** The Parquet type that DuckDB would write. */
  stored: LeafType;
  /**
   * Writes the value, or returns false if it is not plain. `takesFraction` says that a dot can only be the decimal
   * mark.
   */
  write(bytes: Buffer, start: number, end: number, takesFraction: boolean, column: LeafColumn): boolean;
}

/** Undefined for text, and for the types that only the rules can cast. */
export function plainType({ family, stored, scale, isExact }: Leaf): PlainType | undefined {
  if (/^(smallint|int2|int16|short)$/.test(stored)) return scaled({ physical: 'INT32', converted: 'INT_16' }, 2 ** 15);
  if (/^(integer|int|int4|int32|signed)$/.test(stored)) return scaled({ physical: 'INT32' }, 2 ** 31);
  if (/^(bigint|int8|int64|long)$/.test(stored)) return BIGINT;
  if (/^(double( precision)?|float8)$/.test(stored)) return double(!!isExact);
  if (family === 'boolean') return BOOLEAN;
  if (family === 'date') return DATE;
  if (stored === 'timestamp' || stored === 'timestamptz') return timestamp(stored === 'timestamp', scale);
  const precision = family === 'decimal' ? splitType(stored).size! : Infinity;
  if (precision > 18) return undefined;
  const physical = precision > 9 ? 'INT64' : 'INT32';
  return scaled({ physical, converted: 'DECIMAL', precision, scale }, Math.min(2 ** 53, POWERS[precision]!));
}

const POWERS = Array.from({ length: 19 }, (_, power) => Number(`1e${power}`));

/** The digits after the point of the number that `digitsOf` last read. */
let decimals = 0;

/**
 * A number's digits as an integer, so -12.50 gives -1250. NaN if the text holds more than a minus sign, a decimal point
 * and up to 15 digits, which a double holds exactly.
 */
function digitsOf(bytes: Buffer, start: number, end: number, takesFraction: boolean): number {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  let value = 0;
  decimals = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at]! - 0x30;
    if (digit >= 0 && digit <= 9) value = value * 10 + digit;
    else if (digit === -2 && takesFraction && !decimals && at > first && at < end - 1) decimals = end - at - 1;
    else return NaN;
  }
  return first === end || end - first > (decimals ? 16 : 15) ? NaN : first > start ? -value : value;
}

/** An integer or decimal type, stored as a scaled integer whose magnitude is below `limit`. */
function scaled(stored: LeafType, limit: number): PlainType {
  const { scale = 0, physical } = stored;
  return {
    stored,
    write(bytes, start, end, takesFraction, column) {
      const digits = digitsOf(bytes, start, end, takesFraction);
      const value = decimals > scale ? NaN : digits * POWERS[scale - decimals]!;
      if (!(Math.abs(value) < limit)) return false;
      if (physical === 'INT32') column.int32(value);
      else column.int64(value);
      return true;
    },
  };
}

const SAFE_BIGINT = scaled({ physical: 'INT64' }, 2 ** 53);

const BIGINT: PlainType = {
  stored: SAFE_BIGINT.stored,
  write(bytes, start, end, takesFraction, column) {
    if (SAFE_BIGINT.write(bytes, start, end, takesFraction, column)) return true;
    const text = bytes.toString('latin1', start, end);
    const value = /^-?\d{1,19}$/.test(text) ? BigInt(text) : undefined;
    if (value === undefined || BigInt.asIntN(64, value) !== value) return false;
    column.reserve(8).setBigInt64(column.values.length, value, true);
    column.values.length += 8;
    return true;
  },
};

/** The digits of a number, without its exponent and the zeros at either end. */
const significant = (text: string) => text.replace(/[eE].*|\D/g, '').replace(/^0+|0+$/g, '');

const double = (isExact: boolean): PlainType => ({
  stored: { physical: 'DOUBLE' },
  write(bytes, start, end, takesFraction, column) {
    // The quotient of two exact doubles is the double nearest to the number.
    let value = digitsOf(bytes, start, end, takesFraction) / POWERS[decimals]!;
    if (Number.isNaN(value)) {
      const text = takesFraction ? bytes.toString('latin1', start, end) : '';
      if (!/^-?\d{1,30}(\.\d{1,30})?([eE][+-]?\d\d?)?$/.test(text)) return false;
      value = Number(text);
      if (isExact && text !== String(value) && significant(text) !== significant(String(value))) return false;
    }
    column.reserve(8).setFloat64(column.values.length, value, true);
    column.values.length += 8;
    return true;
  },
});

const [TRUE, FALSE] = [[...Buffer.from('true')], [...Buffer.from('false')]];

const BOOLEAN: PlainType = {
  stored: { physical: 'BOOLEAN' },
  write(bytes, start, end, _, column) {
    const word = bytes[start] === 0x74 ? TRUE : FALSE;
    const isBit = end - start === 1 && (bytes[start]! | 1) === 0x31;
    if (!isBit && (end - start !== word.length || !word.every((byte, at) => bytes[start + at] === byte))) return false;
    column.reserve(1).setUint8(column.values.length++, isBit ? bytes[start]! & 1 : Number(word === TRUE));
    return true;
  },
};

/**
 * The number that two digits spell, or else one that is too large for any part of a date or time. Dates and times are
 * read in small integers alone, because V8 allocates memory for each NaN or large number that a function returns.
 */
function pairAt(bytes: Buffer, at: number): number {
  const tens = bytes[at]! - 0x30;
  const ones = bytes[at + 1]! - 0x30;
  return tens >= 0 && tens <= 9 && ones >= 0 && ones <= 9 ? tens * 10 + ones : 10_000;
}

/** Returned in place of a day, second or microsecond that is not plain. No real one has this value. */
const NOT_PLAIN = -1_000_000;

/** The days from 1970 to the first of each month since the year 1000, filled in as they are needed. */
const monthStarts = new Int32Array(9000 * 12 + 1);
const startOfMonth = (months: number): number => (monthStarts[months] ||= (Date.UTC(1000, months) / 86_400_000) | 0);

/** The days from 1970 to a date spelled 2024-03-31. */
function dayAt(bytes: Buffer, at: number): number {
  const year = pairAt(bytes, at) * 100 + pairAt(bytes, at + 2);
  const month = pairAt(bytes, at + 5);
  const day = pairAt(bytes, at + 8);
  if (bytes[at + 4] !== 0x2d || bytes[at + 7] !== 0x2d) return NOT_PLAIN;
  if (year < 1000 || year > 9999 || month < 1 || month > 12 || day < 1) return NOT_PLAIN;
  const months = (year - 1000) * 12 + month - 1;
  const days = startOfMonth(months) + day - 1;
  return day <= 28 || days < startOfMonth(months + 1) ? days : NOT_PLAIN;
}

const DATE: PlainType = {
  stored: { physical: 'INT32', converted: 'DATE' },
  write(bytes, start, end, _, column) {
    const day = end - start === 10 ? dayAt(bytes, start) : NOT_PLAIN;
    if (day !== NOT_PLAIN) column.int32(day);
    return day !== NOT_PLAIN;
  },
};

/** The seconds from midnight to a time spelled T10:30:00, or with a space for the T. */
function secondAt(bytes: Buffer, at: number): number {
  const hour = pairAt(bytes, at + 1);
  const minute = pairAt(bytes, at + 4);
  const second = pairAt(bytes, at + 7);
  const marked = (bytes[at] === 0x54 || bytes[at] === 0x20) && bytes[at + 3] === 0x3a && bytes[at + 6] === 0x3a;
  return marked && hour < 24 && minute < 60 && second < 60 ? hour * 3600 + minute * 60 + second : NOT_PLAIN;
}

/** The microseconds in what follows a time's seconds: a fraction of up to `scale` digits, a Z, both or neither. */
function microsecondAt(bytes: Buffer, at: number, end: number, scale: number): number {
  if (bytes[end - 1] === 0x5a) end--;
  if (at === end) return 0;
  if (bytes[at] !== 0x2e || end - at < 2 || end - at - 1 > scale) return NOT_PLAIN;
  let value = 0;
  for (let place = at + 1; place <= at + 6; place++) {
    const digit = place < end ? bytes[place]! - 0x30 : 0;
    if (digit < 0 || digit > 9) return NOT_PLAIN;
    value = value * 10 + digit;
  }
  return value;
}

function timestamp(isLocal: boolean, scale: number): PlainType {
  const digits = Math.min(scale, 6);
  return {
    stored: { physical: 'INT64', converted: 'TIMESTAMP_MICROS', isLocal },
    write(bytes, start, end, _, column) {
      const hasTime = end - start >= 19;
      if (!hasTime && end - start !== 10) return false;
      const day = dayAt(bytes, start);
      const second = hasTime ? secondAt(bytes, start + 10) : 0;
      const microsecond = hasTime ? microsecondAt(bytes, start + 19, end, digits) : 0;
      if (day === NOT_PLAIN || second === NOT_PLAIN || microsecond === NOT_PLAIN) return false;
      const value = (day * 86_400 + second) * 1e6 + microsecond;
      if (Math.abs(value) > Number.MAX_SAFE_INTEGER) return false;
      column.int64(value);
      return true;
    },
  };
}
