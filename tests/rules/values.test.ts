import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { storedType } from '../../engine/delta/delta-types.js';
import { asStored } from '../../engine/duckdb/parquet-columns.js';
import { withSession } from '../../engine/duckdb/session.js';
import { joinType, splitType } from '../../engine/rules/column-type.js';
import { silverColumns } from '../../engine/rules/silver-columns.js';
import { row, workbook } from '../readers/workbook.js';
import { cleanFiles, readValues, REJECTED as X, sourceOf } from './clean-files.js';

// prettier-ignore
const CASES = [
  ['integer', { '3': 3, '3.0': 3, ' -7 ': -7, '+007': 7, '1e3': 1000, '1.5e1': 15, '': null, ' ': null, '1.5': X, '15e-1': X, '0x10': X, '1_000': X, '2147483648': X, '.': X, '-': X, NULL: null, '٣': X }],
  ['bigint', { '9223372036854775807': '9223372036854775807', '9007199254740993.0': '9007199254740993', '9223372036854775808': X }],
  ['interval', { '-1 day': '-1 day', '00:00:00.000001': '00:00:00.000001', '2000 hours': '2000:00:00', soon: X }],
  ['hugeint', { '12345678901234567890123': '12345678901234567890123' }],
  ['utinyint', { '255': 255, '256': X, '-1': X }],
  ['decimal(5,2)', { '1.5': '1.50', '1.5000': '1.50', '.5': '0.50', '5.': '5.00', '1.25e1': '12.50', '1.005': X, '1000': X, '1e-3': X, '12,50 EUR': X, NaN: X }],
  ['double', { '0.1': 0.1, '1e308': 1e308, '0e0': 0, NaN: 'NaN', '-inf': '-Infinity', '1e999': X, '1e-999': X, '1_0': X }],
  ['float', { '0.5': 0.5, '1e39': X }],
  ['boolean', { TRUE: true, no: false, '1': true, '2': X, maybe: X }],
  ['text', { '007': '007', NULL: 'NULL', NA: 'NA', ' a ': ' a ', ' ': ' ', '': null, '\\.': '\\.', 'a\nb': 'a\nb', '🙂': '🙂' }],
  ['varchar(3)', { abc: 'abc', 'é🙂ß': 'é🙂ß', abcd: X, 'abc ': X }],
  ['date', { '2024-02-29': '2024-02-29', '2024/3/4': '2024-03-04', '20240304': '2024-03-04', '4 March 2024': '2024-03-04', 'Mar 4th, 2024': '2024-03-04', '04-MAR-2024': '2024-03-04', 'Sept. 4 2024': '2024-09-04', 'July 4, 2024': '2024-07-04', '2024-03-04 00:00:00': '2024-03-04', '2024-02-30': X, '2024-03-04 10:00': X, '03/04/24': X, '24-03-04': X, '0000-01-01': X, infinity: X, epoch: X, '4 Foo 2024': X }],
  ['timestamp', { '2024-01-01': '2024-01-01 00:00:00', '2024-01-01T10:00:00Z': '2024-01-01 10:00:00', '2024-01-01 10:00+05:00': '2024-01-01 05:00:00', '2024-01-01T10:00:00.5-0330': '2024-01-01 13:30:00.5', '2024-01-01 10:00:00-00:30': '2024-01-01 10:30:00', '2024-01-01 10:00:00+00': '2024-01-01 10:00:00', '2024-01-01 10:00:00.123456000': '2024-01-01 10:00:00.123456', '1/31/2024 12:05 AM': '2024-01-31 00:05:00', '1/2/2024 3:05:09 pm': '2024-01-02 15:05:09', 'Tue, 02 Jan 2024 10:00:00 +0100': '2024-01-02 09:00:00', '2024-01-01 10:00:00 UTC': '2024-01-01 10:00:00', '20240101T101112Z': '2024-01-01 10:11:12', '2024-01-01 10:00:00.1234567': '2024-01-01 10:00:00.123457', '2024-01-01 25:00': X, '2024-01-01 10:00:00 EST': X, '1700000000': X }],
  ['timestamptz', { '2024-01-01 10:00+05:00': '2024-01-01 05:00:00+00' }],
  ['timestamp_s', { '2024-01-01 10:00:00.000': '2024-01-01 10:00:00', '2024-01-01 10:00:00.5': X }],
  ['time', { '09:05': '09:05:00', '9:05:01 PM': '21:05:01', '10:00+05:00': X, '25:00': X, '10:00:00.1234567': '10:00:00.123457' }],
  ['uuid', { '806A2843-d6fa-423f-a7f4-e62247efefcf': '806a2843-d6fa-423f-a7f4-e62247efefcf', '806a': X }],
  ["enum('a', 'B')", { B: 'B', b: X }],
  ['json', { '{"a": 1.10, "b": "nan,]\\u00e9"}': '{"a": 1.10, "b": "nan,]\\u00e9"}', '[1,]': X, '"\\u0000"': X, '{': X }],
  ['integer[]', { '[1, "2", null]': [1, 2, null], '7': [7], '[]': [], '': null, '[1.5]': X, '[[1]]': X, '1|2': X }],
  ['varchar(4)[]', { '[1.10, "a 1", -2e3]': ['1.10', 'a 1', '-2e3'], '["abcde"]': X }],
  ['integer[2]', { '[1,2]': [1, 2], '[1]': X }],
  ['struct(first_name text, age integer)', { '{"First Name": "A", "age": 3}': { first_name: 'A', age: 3 }, '{"age": "x"}': X, '[1]': X }],
  ['map(text, integer)', { '{"a": 1}': [{ key: 'a', value: 1 }], '{"a": 1.5}': X, '{"a": 1, "a": 2}': X }],
  [{ type: 'date', format: '%d/%m/%Y' }, { '03/04/2024': '2024-04-03', '2024-04-03': '2024-04-03', '03/04/24': X, '30/02/2024': X, infinity: X }],
  [{ type: 'date', format: '%d.%m.%y %H:%M' }, { '03.04.24 00:00': '2024-04-03', '03.04.24 10:00': X }],
  [{ type: 'timestamp', format: '%Y-%m-%d %H:%M%z' }, { '2024-01-01 10:00+05:00': '2024-01-01 05:00:00' }],
  [{ type: 'timestamp', format: 'epoch' }, { '1379014297': '2013-09-12 19:31:37', '-1.5': '1969-12-31 23:59:58.5', '1379014297000': X, '1.1234567': X }],
  [{ type: 'timestamp', format: 'epoch_ms' }, { '1540919166796.0': '2018-10-30 17:06:06.796', x: X }],
] as const;

test.each(CASES)('%j takes exact values only', async (rule, cases) => {
  const values = Object.keys(cases);
  const results = await readValues(rule, values);
  expect(Object.fromEntries(values.map((value, index) => [value, results[index]]))).toEqual(cases);
});

describe('decimal marks', () => {
  const money = 'decimal(12,3)';

  test('are settled by the other values of the column', async () => {
    expect(await readValues(money, ['1.234', '1,234', '12,5', '1.234.567,8', '1 234,5'])).toEqual([
      '1234.000',
      '1.234',
      '12.500',
      '1234567.800',
      '1234.500',
    ]);
    expect(await readValues(money, ['1,234', '12.5', '12,34,567.8', "1'234.5", '1,23,4'])).toEqual([
      '1234.000',
      '12.500',
      '1234567.800',
      '1234.500',
      X,
    ]);
  });

  test('are asked for when nothing settles them', async () => {
    await expect(readValues(money, ['5', '1,234'])).rejects.toThrow(/a\.csv line 3, column "v": "1,234".*decimal: /s);
    await expect(readValues(money, ['1.234'], { delimiter: ';' })).rejects.toThrow(/decimal: /);
    await expect(readValues(money, ['1.5', '2,5'])).rejects.toThrow(/mixes both/);
    expect(await readValues(money, ['1.234', '1.500'])).toEqual(['1.234', '1.500']);
  });

  test('follow the setting', async () => {
    expect(await readValues(money, ['1.234', '1,234', '1.5'], { decimal: ',' })).toEqual(['1234.000', '1.234', X]);
    expect(await readValues(money, ['1.234', '1,234', '1,5'], { decimal: '.' })).toEqual(['1.234', '1234.000', X]);
  });

  test('leave a stray value a reject', async () => {
    expect(await readValues(money, ['1.5', '2.5', '3,5'])).toEqual(['1.500', '2.500', X]);
  });

  test.each(['a.xlsx', 'a.XLSM', 'a.xlsx.gz', 'a.xlsx.gzip'])(
    'apply to the text cells of %s, and not to its numbers',
    async (name) => {
      const rows = [row(1, 'v'), row(2, '1.234,5'), row(3, '15.000'), row(4, '<c><v>1.234</v></c>')];
      const result = await cleanFiles(
        { [name]: (name.includes('.gz') ? gzipSync : Buffer.from)(workbook({ Sheet: rows })) },
        { v: money },
      );
      expect(result.rows.map(({ v }) => v)).toEqual(['1234.500', '15000.000', '1.234']);
    },
  );

  test('never apply to JSON numbers', async () => {
    const { rows } = await cleanFiles(
      { 'a.json': '{"v":1.234}\n{"v":"1.234"}\n{"v":"1,5"}\n{"v":1.2340000}\n{"v":2.5,"w":1}' },
      { v: money },
    );
    expect(rows.map((row) => row.v)).toEqual(['1.234', '1234.000', '1.500', '1.234', '2.500']);
  });
});

test('each file settles its own dates and numbers', async () => {
  const files = {
    'de.csv': 'd;v\n03.04.2024;1.234\n13.04.2024;0,5',
    'us.csv': 'd,v\n03/04/2024,1.234\n04/13/2024,0.5',
  };
  const columns = { d: 'date', v: 'double' };
  expect((await cleanFiles(files, columns)).rows).toEqual([
    { d: '2024-04-03', v: 1234 },
    { d: '2024-04-13', v: 0.5 },
    { d: '2024-03-04', v: 1.234 },
    { d: '2024-04-13', v: 0.5 },
  ]);
  await expect(cleanFiles({ ...files, 'x.csv': 'd,v\n01/01/2024,1\n03/04/2024,1' }, columns)).rejects.toThrow(
    /x\.csv line 3, column "d": "03\/04\/2024".*format/s,
  );
});

test('silver holds the types that its Delta log declares', async () => {
  const types = [...CASES.map(([rule]) => rule), 'timestamp_ns', 'interval', 'blob', 'struct(a hugeint, "b c" json)[]'];
  const columns = Object.fromEntries(types.map((type, index) => [`c${index}`, type]));
  const written = await cleanFiles({ 'a.json': '{"c0": 1}' }, columns);
  const declared = await withSession(async (session) => {
    const stored = asStored(await silverColumns(session, sourceOf(columns)));
    return session.describe(`select ${stored.map(({ name, type }) => `null::${storedType(type).sql} as ${name}`)}`);
  });
  expect(written.types).toEqual(declared);
});

test.each([
  ['varchar(20)', { base: 'varchar', size: 20 }],
  ['decimal(12,2)', { base: 'decimal', size: 12, scale: 2 }],
  ['varchar(20)[]', { base: 'varchar(20)[]' }],
  ['timestamp(3)', { base: 'timestamp(3)' }],
])('%s splits and joins', (type, parts) => {
  expect(splitType(type)).toEqual(parts);
  expect(joinType(parts)).toBe(type);
});
