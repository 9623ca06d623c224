import { afterAll, beforeAll, expect, test } from 'vitest';
import { sandbox, type Sandbox } from '../support/sandbox.js';

let box: Sandbox;
beforeAll(async () => {
  box = await sandbox();
  box.env.TZ = 'Pacific/Auckland';
});
afterAll(() => box.close());

test('values keep their precision, and times their spelling', async () => {
  const { json } = await box.cli(
    'sql',
    '--json',
    `select 9007199254740991 as exact, 9007199254740993 as big, 12.50 as price, sum(2::bigint) as total,
            'NaN'::float8 as nan, date '2024-03-01' as day, timestamp '2024-03-01 00:30:00.123456' as at,
            timestamptz '2024-03-01 10:00+05' as zoned, array[date '2024-03-01', null] as days,
            '{"id": 12345678901234567890, "n": 1}'::jsonb as doc, true as yes, null as nothing, 1 as n, 2 as n`,
  );
  expect(json).toEqual([
    {
      exact: 9007199254740991,
      big: '9007199254740993',
      price: '12.50',
      total: 2,
      nan: 'NaN',
      day: '2024-03-01',
      at: '2024-03-01 00:30:00.123456',
      zoned: '2024-03-01 05:00:00+00',
      days: ['2024-03-01', null],
      doc: { id: '12345678901234567890', n: 1 },
      yes: true,
      nothing: null,
      n: 1,
      n_2: 2,
    },
  ]);
});

test('statements may write, and the last one is shown', async () => {
  const written = await box.cli(
    'sql',
    'create schema my; create table my.notes (n int); insert into my.notes values (1), (2)',
  );
  expect(written.stdout).toBe('INSERT: 2 rows\n');
  expect((await box.cli('sql', '--json', '-- a comment\ndelete from my.notes where n = 1')).json).toEqual([]);
  expect(await box.sql('select n from my.notes')).toEqual([{ n: 2 }]);
});

test('a large result reaches a pipe whole', async () => {
  const { json } = await box.cli('sql', '--json', `select n, repeat('x', 50) from generate_series(1, 50000) n`);
  expect(json).toHaveLength(50000);
});

test('control characters in data are escaped', async () => {
  const { stdout } = await box.cli('sql', `select e'a\\x1b[31m\\nb' as text`);
  expect(stdout).toBe('text\na\\u001b[31m\\nb\n(1 row)\n');
});

test("a refused query exits with 1 and Postgres's words", async () => {
  const { code, json, stderr } = await box.cli('sql', '--json', 'select * from missing');
  expect(code).toBe(1);
  expect(stderr).toBe('Postgres refused the query: relation "missing" does not exist\n');
  expect(json).toEqual({ error: stderr.trim() });
});
