import { afterAll, beforeAll, expect, test } from 'vitest';
import { Stager, stageTable } from '../../engine/control/stager.js';
import { writePart } from '../../engine/duckdb/parquet-columns.js';
import { withSession } from '../../engine/duckdb/session.js';
import { binaryExport } from '../../engine/postgres/binary-rows.js';
import { postgresColumns } from '../../engine/postgres/postgres-type.js';
import { workbench } from './project.js';

let bench;
beforeAll(async () => {
  bench = await workbench();
});
afterAll(() => bench.close());

let stagings = 0;

/** Stages a query's rows from their Parquet file as binary, and from DuckDB as CSV. Gives the tables' differences. */
function differences(query) {
  return withSession(async (session) => {
    const [columns, file] = [await session.describe(query), session.scratchFile('parquet')];
    const written = await writePart(session, query, columns, file);
    expect(binaryExport([file], columns, session.signal)?.rows).toBe(written);
    const stager = new Stager(session, (work) => bench.database.transaction(work), 1_000_000, ++stagings);
    const stages = [await stager.stage({ query, columns, files: [file] }), await stager.stage({ query, columns })];
    await stager.settle();
    const [binary, csv] = stages.map((stage) => `select t::text from ${stageTable(stage)} t`);
    return bench.database.query(`(${binary} except all ${csv}) union all (${csv} except all ${binary}) limit 5`);
  });
}

const VALUES = {
  varchar: ['', 'a', 'ab', 'abc', 'abcd', 'abcde', '\\N', '\\.', 'line\nbreak\t"', 'é🙂', '\ufeffmarked'],
  blob: ['', '\\x00\\xFF', 'abcdefghi'],
  boolean: ['true', 'false'],
  tinyint: ['-128', '127'],
  smallint: ['-32768', '32767', '0'],
  integer: ['-2147483648', '2147483647'],
  bigint: ['-9223372036854775808', '9223372036854775807', '4294967296', '-1'],
  float: ['1.1', '-3.4e38', 'nan', 'inf'],
  double: ['0.1', '5e-324', '1.7976931348623157e308', 'nan', '-inf'],
  date: ['2000-01-01', '1969-12-31', '0001-01-01', '9999-12-31', 'infinity', '-infinity'],
  time: ['00:00:00', '23:59:59.999999', '24:00:00'],
  timestamp: ['1999-12-31 23:59:59.999999', '0001-01-01', '9999-12-31 23:59:59.999999', 'infinity', '-infinity'],
  timestamptz: ['2024-06-01 10:00:00+05:30', '1900-01-01', 'infinity'],
  'decimal(1,0)': ['0', '9', '-9'],
  'decimal(4,4)': ['0', '0.0001', '-0.9999'],
  'decimal(9,2)': ['9999999.99', '-9999999.99', '0.01', '10000', '-0.10'],
  'decimal(10,5)': ['99999.99999', '-42949.67296', '0.00001'],
  'decimal(18,0)': ['999999999999999999', '-999999999999999999', '-4294967296', '9007199254740993'],
  'decimal(18,17)': ['9.99999999999999999', '-0.00000000000000001', '1'],
  'decimal(18,18)': ['-0.999999999999999999', '0.000000000000000001'],
};

test.each([
  ['as plain values', 1],
  ['from dictionaries', 300],
])('every type reaches Postgres in binary as it does in text, %s', async (_, repeats) => {
  const columns = Object.entries(VALUES).map(([type, values], index) => {
    const list = values.map((value) => `'${value}'`).join(', ');
    return `[${list}][n % ${values.length + 1} + 1]::${type} as c${index}`;
  });
  expect(await differences(`select ${columns.join(', ')} from range(${12 * repeats}) t(n)`)).toEqual([]);
});

test('several row groups, encoded on threads, arrive whole', async () => {
  const query = `select n, if(n % 7 = 0, null, md5(n::varchar)[:n % 33]) as text, (hash(n) % 1000000000000000000)::bigint::decimal(18,0) as big,
    null::varchar as never from range(200000) t(n)`;
  expect(await differences(query)).toEqual([]);
});

test('a long value that a dictionary repeats is sent in several rounds', async () => {
  expect(await differences(`select n, repeat('long ', 4000) as text from range(2500) t(n)`)).toEqual([]);
});

test.each(['date', 'timestamp'])('a %s before any that Postgres has is refused, not wrapped around', async (type) => {
  const earliest = type === 'date' ? `date '1970-01-01' - 2147483640` : 'make_timestamp(-9223372000000000000)';
  const project = await bench.project(
    {
      sources: { s: { path: 's.csv', columns: { n: 'integer' } } },
      facts: { f: { sql: `select ${earliest} as moment from s` } },
    },
    { 's.csv': 'n\n1\n' },
  );
  await expect(project.run()).rejects.toThrow(/column "moment": .* out of range/);
});

test('a dimension loads whatever types its helper columns have', async () => {
  const helpers = [
    `map {'a': [1]}`,
    'union_value(n := 1)',
    `{a: 1::hugeint}`,
    `'1'::json`,
    `timestamp_ns 'infinity'`,
    'uuid()',
    '1::ubigint',
  ];
  const sql = `select n, ${helpers.map((value, index) => `${value} as _h${index}`).join(', ')} from s`;
  const project = await bench.project(
    { sources: { s: { path: 's.csv', columns: { n: 'integer' } } }, dimensions: { d: { sql, natural_key: ['n'] } } },
    { 's.csv': 'n\n1\n2\n' },
  );
  await project.run();
  expect(await project.rows('select n from {s}.d order by n')).toEqual([[1], [2]]);
});

test('a type without an encoder goes as text', () =>
  withSession(async (session) => {
    const query = `select [1] as list, 1::decimal(30,2) as wide, 1 as plain`;
    const [columns, file] = [await session.describe(query), session.scratchFile('parquet')];
    await writePart(session, query, columns, file);
    const binary = columns.filter((column) => binaryExport([file], [column], session.signal));
    expect(postgresColumns(binary)).toEqual([{ name: 'plain', type: 'integer' }]);
  }));
