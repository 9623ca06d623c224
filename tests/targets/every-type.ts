import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { readParts, writePart } from '../../engine/duckdb/parquet-columns.js';
import { withSession } from '../../engine/duckdb/session.js';
import { silverColumns } from '../../engine/rules/silver-columns.js';
import { sourceOf } from '../rules/clean-files.js';

const UUID = '5d9c3e16-933a-47c5-86cb-8af1c0b666ae';

/** By column: its declared type, a value in a file, and that value as Spark casts it to text. */
export const SCALARS = {
  flag: ['boolean', 'true'],
  tiny: ['tinyint', '-128'],
  small: ['smallint', '-32768'],
  whole: ['integer', '-2147483648'],
  big: ['bigint', '-9223372036854775808'],
  huge: ['hugeint', '12345678901234567890123'],
  utiny: ['utinyint', '255'],
  usmall: ['usmallint', '65535'],
  uwhole: ['uinteger', '4294967295'],
  ubig: ['ubigint', '18446744073709551615'],
  single: ['float', '1.5'],
  precise: ['double', '1.5e30', '1.5E30'],
  cents: ['decimal(4,2)', '-0.05'],
  price: ['decimal(18,2)', '1234567890123.45'],
  wide: ['decimal(38,10)', '1234567890123456789.0123456789'],
  day: ['date', '1500-03-01'],
  clock: ['time', '10:00:01.5'],
  seen: ['timestamp', '2024-01-02 03:04:05.678901'],
  early: ['timestamp', '0001-01-01 00:00:00'],
  seconds: ['timestamp_s', '2024-01-02 03:04:05'],
  zoned: ['timestamptz', '2024-01-02T05:04:05+02:00', '2024-01-02 03:04:05'],
  exact: ['timestamp_ns', '2024-01-02 03:04:05.123456789'],
  pause: ['interval', '3 days'],
  token: ['uuid', UUID],
  kind: [`enum('a', 'b')`, 'b'],
  note: ['text', 'é 東京/%'],
  doc: ['json', { a: 1 }, '{"a":1}'],
};
export const EVERY_TYPE = {
  ...SCALARS,
  bytes: ['blob', 'abc'],
  clocks: ['time[]', ['10:00:00', null], '[10:00:00, null]'],
  pair: ['utinyint[2]', [1, 255], '[1, 255]'],
  visits: [
    'struct(seen timestamp, clock time, doc json, n ubigint)[]',
    [{ seen: '2024-01-02 03:04:05', clock: '10:00:00', doc: { a: 1 }, n: 7 }],
    '[{2024-01-02 03:04:05, 10:00:00, {"a":1}, 7}]',
  ],
  times: ['map(time, timestamp)', { '10:00:00': '2024-01-02 03:04:05' }, '{10:00:00 -> 2024-01-02 03:04:05}'],
};

/** Types and values that go to silver by the quick path, which has a Parquet writer of its own. */
export const PLAIN = {
  flag: ['boolean', true, 'true'],
  small: ['smallint', -7, '-7'],
  whole: ['integer', 70_000, '70000'],
  big: ['bigint', 2 ** 40, '1099511627776'],
  precise: ['double', 1.5, '1.5'],
  cents: ['decimal(4,2)', -0.05, '-0.05'],
  price: ['decimal(18,2)', 123456789012.34, '123456789012.34'],
  day: SCALARS.day,
  seen: SCALARS.seen,
  zoned: ['timestamptz', '2024-01-02T03:04:05Z', '2024-01-02 03:04:05'],
  note: SCALARS.note,
  list: ['timestamp[]', ['2024-01-02 03:04:05'], '[2024-01-02 03:04:05]'],
};

const mapValues = (table, pick) =>
  Object.fromEntries(Object.entries(table).map(([name, entry]) => [name, pick(entry)]));
export const declared = (table) => ({ id: { type: 'integer' }, ...mapValues(table, ([type]) => ({ type })) });
export const record = (table, id) => ({ id, ...mapValues(table, ([, value]) => value) });
export const asText = (table) => mapValues(table, ([, value, text = value]) => text);

export const partsIn = (folder) =>
  (readdirSync(folder, { recursive: true }) as string[])
    .filter((path) => /^process_date.*run.*\.parquet$/.test(path))
    .map((path) => join(folder, path));

/** Writes a silver part again as earlier releases did, which was with the writer that states still have. */
export const ageSilver = (part, columns) =>
  withSession(async (session) => {
    const [types, aged] = [await silverColumns(session, sourceOf(columns)), `${part}.aged`];
    await writePart(session, readParts([part], types), types, aged);
    renameSync(aged, part);
  });
