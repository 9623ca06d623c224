// Debezium's encodings of values. A field's schema names the encoding. Without one, the column's type and format must.
import { isJsonNumber, isObject, stringify, type Json, type JsonObject } from '../json/parse-record.js';
import type { ColumnPlan } from '../plan.js';
import { hasFamily, type Leaf, type TypeTree } from '../type-tree.js';
import { UNCHANGED, Undecodable } from './change.js';

interface Context {
  /** Postgres and MySQL have no times finer than microseconds. */
  mayHaveNanos: boolean;
  doubt(finding: string): void;
}

const PLACEHOLDER = '__debezium_unavailable_value';
const BYTES = Buffer.from(PLACEHOLDER);
/** The placeholder as text, as bytes in each of their spellings, and as an hstore. */
const PLACEHOLDERS = new Set([
  PLACEHOLDER,
  BYTES.toString('base64'),
  BYTES.toString('hex'),
  JSON.stringify({ [PLACEHOLDER]: PLACEHOLDER }),
  // In a list of UUIDs, it is the UUID of version 3 that is made from its bytes.
  'b68a35a7-17ad-35b3-af2a-ae46edb4545a',
]);

/** Postgres does not log a large value that an update leaves as it is, and Debezium sends a placeholder for it. */
function isPlaceholder(value: Json): boolean {
  if (typeof value === 'string') return value.length < 80 && PLACEHOLDERS.has(value);
  if (!Array.isArray(value)) return isObject(value) && value[PLACEHOLDER] === PLACEHOLDER;
  if (value.length === 1) return isPlaceholder(value[0]!);
  const numberOf = (item: Json) => Number(isJsonNumber(item) ? item.text : typeof item === 'string' && item);
  return value.length === BYTES.length && value.every((item, index) => numberOf(item) === BYTES[index]);
}

export function decodeValue(value: Json, column: ColumnPlan, schema: JsonObject | undefined, context: Context) {
  if (isPlaceholder(value)) return UNCHANGED;
  // Without a schema, the declared type says what `clean` returns, and nothing about what it is given.
  if (!schema && column.clean) return value;
  const decode = (value: Json, type: TypeTree, schema?: Json): Json => {
    const known = schema && isObject(schema) ? schema : undefined;
    if (Array.isArray(value))
      return value.map((item) => decode(item, type.kind === 'list' ? type.item : type, known?.items));
    if (value === null || (typeof value === 'string' && column.nulls?.includes(value))) return null;
    return (
      (known && bySchema(value, known)) ?? (type.kind === 'leaf' ? byType(value, type, column, known, context) : value)
    );
  };
  const decoded = decode(value, column.tree, schema);
  return Array.isArray(decoded) && isPlaceholder(decoded) ? UNCHANGED : decoded;
}

/** Nanoseconds in each unit, by the `format` that names it. */
const UNITS = { epoch_ms: 1_000_000n, epoch_us: 1000n, epoch_ns: 1n };
const DAY = 86_400_000_000_000n;

const wholeOf = (value: Json) => (isJsonNumber(value) && /^-?\d+$/.test(value.text) ? BigInt(value.text) : undefined);

/** Undefined if the schema names no encoding. */
function bySchema(value: Json, { name, parameters = null }: JsonObject): Json | undefined {
  const [, unit, kind] =
    /^(?:io\.debezium\.(?:time|data)|org\.apache\.kafka\.connect\.data)\.(Micro|Nano)?(\w+)$/.exec(
      typeof name === 'string' ? name : '',
    ) ?? [];
  if (kind === 'Decimal' && typeof value === 'string' && isObject(parameters))
    return spellDecimal(value, parameters.scale);
  if (kind === 'VariableScaleDecimal' && isObject(value)) return spellDecimal(value.value, value.scale);
  const count = wholeOf(value);
  if (count === undefined) return undefined;
  const nanos = unit === 'Nano' ? UNITS.epoch_ns : unit ? UNITS.epoch_us : UNITS.epoch_ms;
  if (kind === 'Date') return spellDay(count);
  if (kind === 'Time') return spellClock(count * nanos);
  if (kind === 'Timestamp') return INFINITE.get(count) ?? spellMoment(count * nanos);
  return undefined;
}

function byType(value: Json, leaf: Leaf, column: ColumnPlan, schema: JsonObject | undefined, context: Context): Json {
  if (isObject(value)) {
    const isNumber = hasFamily(leaf, 'decimal', 'integer', 'float');
    return isNumber && Object.keys(value).sort().join() === 'scale,value'
      ? spellDecimal(value.value, value.scale)
      : value;
  }
  if (typeof value === 'string') {
    if (leaf.stored === 'blob' && !column.clean) return spellBlob(value, schema);
    // A time with a zone is always sent in UTC, and one mode of writing dates ends them in Z too.
    if (hasFamily(leaf, 'date', 'time')) return value.replace(/^([\d-]+|[\d:.]+)Z$/, '$1');
    return schema ? value : decimalWithoutSchema(value, leaf, column);
  }
  const count = wholeOf(value);
  if (count === undefined || column.format || column.clean) return value;
  if (leaf.stored === 'interval') return `${count} microseconds`;
  const unit = UNITS[column.encoding as keyof typeof UNITS] as bigint | undefined;
  if (schema && !unit) return value;
  if (leaf.family === 'date') return unit ? spellMoment(count * unit) : spellDay(count);
  if (leaf.family === 'time') return spellClock(count * (unit ?? guessUnit(count, leaf, column, context)));
  if (leaf.family !== 'timestamp') return value;
  return INFINITE.get(count) ?? spellMoment(count * (unit ?? guessUnit(count, leaf, column, context)));
}

const isBase64 = (text: string) => Buffer.from(text, 'base64').toString('base64') === text;

/** By default a decimal is sent as the bytes of its digits in base64, and in another mode as its text. */
function decimalWithoutSchema(text: string, leaf: Leaf, { encoding }: ColumnPlan): string {
  if (encoding === 'base64') return spellDecimal(text, String(leaf.scale));
  if (encoding || leaf.family !== 'decimal' || !text || !isBase64(text)) return text;
  if (!/^\d+$/.test(text)) return spellDecimal(text, String(leaf.scale));
  throw new Undecodable(
    `"${text}" may be a number or base64, and the event has no schema to say which. Set the column's format to plain or base64`,
  );
}

function spellDecimal(bytes: Json = null, scale: Json = null): string {
  const decimals = Number(isJsonNumber(scale) ? scale.text : typeof scale === 'string' ? scale : NaN);
  if (
    typeof bytes !== 'string' ||
    !bytes ||
    !isBase64(bytes) ||
    !Number.isInteger(decimals) ||
    Math.abs(decimals) > 16_383
  )
    throw new Undecodable(`${stringify(bytes).slice(0, 60)} is not a decimal in base64`);
  const hex = Buffer.from(bytes, 'base64').toString('hex');
  const unscaled = BigInt.asIntN(hex.length * 4, BigInt(`0x${hex}`));
  if (decimals <= 0) return String(unscaled * 10n ** BigInt(-decimals));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(decimals + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`;
}

function spellBlob(text: string, schema?: JsonObject): string {
  if (!isBase64(text) || (schema?.type === 'string' && /^[\da-f]+$/.test(text)))
    throw new Undecodable('the bytes are not plainly in base64. Decode them with clean, as in unhex(value)');
  return Buffer.from(text, 'base64').toString('hex').replace(/../g, '\\x$&');
}

/** What Postgres's JDBC driver makes of the infinite timestamps, which Debezium passes on in any unit. */
const INFINITE = new Map([
  [9_223_372_036_825_200_000n, 'infinity'],
  [-9_223_372_036_832_400_000n, '-infinity'],
]);

const startOf = (year: string) => BigInt(Date.parse(`${year}-01-01`)) * UNITS.epoch_ms;
const [FIRST, END] = [startOf('0001'), startOf('+010000')];
/** Where a timestamp is believed to lie if a finer unit would fit too: not about 1970, where small counts all land. */
const LIKELY = [
  [startOf('1900'), startOf('1969')],
  [startOf('1971'), startOf('2200')],
  [FIRST, FIRST + DAY],
  [END - DAY, END],
] as const;

/** The coarsest unit in which a count is a time at all. If a finer one is possible, it warns, or refuses an unlikely time. */
function guessUnit(count: bigint, leaf: Leaf, column: ColumnPlan, context: Context): bigint {
  const [low, high] = leaf.family === 'time' ? [0n, DAY + 1n] : [FIRST, END];
  const units = Object.entries(UNITS).slice(0, context.mayHaveNanos ? 3 : 2);
  const [format, unit] = units.find(([, unit]) => count * unit >= low && count * unit < high) ?? units.at(-1)!;
  if (!count || format === units.at(-1)![0]) return unit;
  if (leaf.family !== 'time' && !LIKELY.some(([from, to]) => count * unit >= from && count * unit < to)) {
    throw new Undecodable(
      `the event has no schema to give the unit of ${count}. Set the column's format to epoch_ms, epoch_us or epoch_ns`,
    );
  }
  context.doubt(
    `"${column.name}" is read as ${format} by the size of its values, since the events have no schema. Set its format to epoch_ms, epoch_us or epoch_ns to settle it`,
  );
  return unit;
}

/** Nanoseconds from 1970 as a timestamp without a zone. Beyond the years 1 to 9999, it is a text that the rules refuse. */
export function spellMoment(nanos: bigint): string {
  if (nanos < FIRST || nanos >= END) return `${nanos} nanoseconds from 1970`;
  const fraction = (nanos - FIRST) % 1_000_000_000n;
  const seconds = new Date(Number((nanos - fraction) / UNITS.epoch_ms)).toISOString().slice(0, 19).replace('T', ' ');
  return fraction ? `${seconds}.${String(fraction).padStart(9, '0').replace(/0+$/, '')}` : seconds;
}

const spellDay = (days: bigint) =>
  days * DAY < FIRST || days * DAY >= END ? `${days} days from 1970` : spellMoment(days * DAY).slice(0, 10);

/** MySQL's times can be negative or longer than a day. Such a one is spelled as an interval. */
const spellClock = (nanos: bigint) =>
  nanos === DAY
    ? '24:00:00'
    : nanos >= 0n && nanos < DAY
      ? spellMoment(nanos).slice(11)
      : `${nanos / 1000n} microseconds`;
