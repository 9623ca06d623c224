import { afterAll, beforeAll, expect, test } from 'vitest';
import { workbench } from './project.js';

let bench;
beforeAll(async () => {
  bench = await workbench();
});
afterAll(() => bench.close());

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
