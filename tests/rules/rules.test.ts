import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { checkRules } from '../../engine/rules/check-rules.js';
import { cleanFiles, readValues, REJECTED as X, sourceOf } from './clean-files.js';

const LOOKUP = `create temp table codes as from (values ('a', 'Alpha'), ('b', 'Beta'), ('b', 'Bravo')) t(code, name)`;

test('rejects keep the place, the reason and the record, and every failed rule is counted', async () => {
  const result = await cleanFiles(
    { 'a.csv': 'id,name,amount\n1,Ann,5\n,,-1\n3,Christopher,x\n4,"A\nB",1,extra\n5,a\0b,1\n6,,2' },
    {
      id: { type: 'integer', required: true },
      name: { type: 'varchar(7)', default: 'UNKNOWN' },
      amount: { type: 'integer', check: 'amount >= 0' },
    },
  );
  expect(result.files).toEqual([{ id: 1, read: 6, loaded: 2, rejected: 4 }]);
  expect(result.rows).toEqual([
    { id: 1, name: 'Ann', amount: 5 },
    { id: 6, name: 'UNKNOWN', amount: 2 },
  ]);
  expect(result.rejects.map(({ line, column, raw }) => [line, column, raw])).toEqual([
    ['3', 'id', ',,-1'],
    ['4', 'name', '3,Christopher,x'],
    ['5', null, '4,"A\nB",1,extra'],
    ['7', null, expect.stringMatching(/^5,a[^\0]+b,1$/)],
  ]);
  expect(result.rejects[1].reason).toBe(
    '"Christopher" is too long for varchar(7): it has 11 characters; also column "amount": "x" is not an integer',
  );
  expect(result.ruleCounts.map(({ column, rule, count }) => `${column} ${rule} ${count}`)).toEqual([
    ' record 2',
    'id required 1',
    'name default 2',
    'name size 1',
    'amount check 1',
    'amount type 1',
  ]);
});

describe('on_fail', () => {
  test('default replaces a value that fails its type or its check', async () => {
    const rule = { type: 'integer', default: 0, check: 'v < 9', on_fail: 'default' };
    expect(await readValues(rule, ['1', 'x', '10', ''])).toEqual([1, 0, 0, 0]);
    expect(await readValues({ type: 'integer[]', on_fail: 'default' }, ['[1, "x"]'])).toEqual([null]);
  });

  test('truncate cuts text, and still rejects for other rules', async () => {
    const rule = { type: 'varchar(2)', required: true, check: "v <> 'no'", on_fail: 'truncate' };
    expect(await readValues(rule, ['🙂🙂🙂', 'nope', ''])).toEqual(['🙂🙂', X, X]);
  });

  test('fail names the first bad value', async () => {
    await expect(readValues({ type: 'integer', on_fail: 'fail' }, ['1', '1.5', 'x'])).rejects.toThrow(
      /^a\.csv line 3, column "v": "1.5" is not an integer.*on_fail/s,
    );
  });
});

describe('clean and check', () => {
  test('a clean may return any type, and one that throws rejects only that record', async () => {
    expect(await readValues({ type: 'integer', clean: 'value::integer * 2 -- twice' }, ['2', 'x', ''])).toEqual([
      4,
      X,
      null,
    ]);
    expect(await readValues({ type: 'integer[]', clean: "string_split(value, '|')" }, ['1|2', '1|x'])).toEqual([
      [1, 2],
      X,
    ]);
    expect(await readValues({ type: 'date', clean: "strptime(value, '%d %m %Y')" }, ['03 04 2024', 'x'])).toEqual([
      '2024-04-03',
      X,
    ]);
    expect(
      await readValues({ clean: "if(value = 'x', error('no'), trim(value))", default: '-' }, [' a', 'x', ' ']),
    ).toEqual(['a', X, '-']);
  });

  test('both may read lookups', async () => {
    const clean = '(select name from codes where code = value)';
    expect(await readValues({ clean }, ['a', 'b', 'c', 'a'], { setup: LOOKUP })).toEqual(['Alpha', X, null, 'Alpha']);
    const check = 'v in (select code from codes)';
    expect(await readValues({ check }, ['a', 'c', ''], { setup: LOOKUP })).toEqual(['a', X, null]);
  });

  test('a check sees all typed columns, whatever they are called', async () => {
    const { rows, rejects } = await cleanFiles(
      { 'a.csv': 'value,select,index,note\n9,10,1, a\n10,9,1,b\n1,2,x,c' },
      {
        value: { type: 'integer', check: 'value < "select"' },
        select: 'integer',
        index: { check: 'index::integer > 0' },
        note: { clean: 'trim(value)' },
      },
    );
    expect(rows).toEqual([{ value: 9, select: 10, index: '1', note: 'a' }]);
    expect(rejects.map(({ column }) => column)).toEqual(['value', 'index']);
  });
});

describe('headers', () => {
  test('match in any case, spacing, order and script, file by file', async () => {
    const { rows, warnings } = await cleanFiles(
      { 'a.csv': 'Order ID,ГОРОД,Straße\n1,x,y', 'b.csv': 'STRASSE,order-id,Extra\nz,2,e' },
      { order_id: 'integer', city: { from: 'город' }, strasse: 'text' },
    );
    expect(rows).toEqual([
      { order_id: 1, city: 'x', strasse: 'y' },
      { order_id: 2, city: null, strasse: 'z' },
    ]);
    expect(warnings).toEqual([
      expect.stringMatching(/"Extra" is not declared.*b\.csv/),
      expect.stringMatching(/"city" is missing.*b\.csv/),
    ]);
  });

  test('two that match one column are refused, until from picks one', async () => {
    const files = { 'a.csv': 'a b,A_B,c,c\n1,2,3,4' };
    await expect(cleanFiles(files, { ab: 'text' })).rejects.toThrow(/a\.csv: the headers "a b", "A_B".*from/s);
    expect((await cleanFiles(files, { ab: { from: 'A_B' }, c: { from: '#4' } })).rows).toEqual([{ ab: '2', c: '4' }]);
  });

  test('a required one that is missing fails the run', async () => {
    await expect(
      cleanFiles({ 'a.csv': 'x,y,key\n1,2,3' }, { x: 'text', y: 'text', id: { required: true } }),
    ).rejects.toThrow(/a\.csv.*"id" is missing/);
  });

  test('an empty batch gives empty files', async () => {
    expect(await cleanFiles({ 'a.csv': 'id\n' }, { id: 'integer' })).toMatchObject({
      files: [],
      rows: [],
      rejects: [],
    });
  });
});

describe('checkRules', () => {
  const problemsOf = (columns) =>
    withSession(async (session) => {
      await session.run(LOOKUP);
      return checkRules(session, sourceOf(columns));
    });

  test('passes sound rules', async () => {
    const columns = {
      a: {
        type: 'varchar(3)',
        clean: "replace(value, ',', ';') -- (",
        default: '',
        on_fail: 'truncate',
        check: 'a in (select code from codes)',
      },
      b: { type: 'date', format: '%d/%m/%Y', default: '2020-01-01', check: "b > date '2000-01-01' or a = 'x'" },
      c: { type: 'struct(n integer)[]', default: '[]' },
      d: { type: 'integer', clean: 'value::integer', default: -1 },
    };
    expect(await problemsOf(columns)).toEqual([]);
  });

  test.each([
    [{ type: 'intger' }, /"intger" is not a type/],
    [{ type: 'decimal(50,2)' }, /1 to 38/],
    [{ type: 'struct(a text, a text)' }, /type is not valid/],
    [{ clean: 'trim(valu)' }, /clean.*valu/],
    [{ clean: 'value), (value' }, /one SQL expression/],
    [{ clean: 'max(value)' }, /aggregates/],
    [{ clean: 'unnest([value])' }, /clean/],
    [{ check: 'length(v)' }, /true or false/],
    [{ type: 'integer', default: '1.5' }, /default.*not an integer/],
    [{ type: 'varchar(2)', default: 'abc' }, /default.*too long/],
    [{ type: 'integer[]', default: '["x"]' }, /default is not valid: "x" is not an integer/],
    [{ type: 'date', format: 'DD/MM/YYYY' }, /no % field/],
    [{ type: 'date', format: '%Y-%Q' }, /format is not valid/],
    [{ type: 'integer', format: 'epoch' }, /dates, times/],
    [{ type: 'integer', on_fail: 'truncate' }, /text only/],
    [{ required: true, on_fail: 'default' }, /Give it a default/],
  ])('refuses %j', async (rule, message) => {
    expect(await problemsOf({ good: { clean: 'trim(value)' }, v: rule })).toEqual([
      { column: 'v', message: expect.stringMatching(message) },
    ]);
  });
});

const jobs = `${process.env.STARLIFT_REAL_DATA}/canada-jobs/Raw_Dataset.csv`;

test.skipIf(!existsSync(jobs))('counts the published figures of the real jobs file', async () => {
  const { ruleCounts } = await cleanFiles(
    { 'jobs.csv': readFileSync(jobs) },
    {
      job_title: {
        type: 'varchar(50)',
        clean: String.raw`regexp_replace(upper(trim(value)), '[^A-Za-z0-9\s]', '', 'g')`,
      },
      job_salary: { default: 'UNKNOWN' },
    },
  );
  expect(ruleCounts).toEqual([
    { column: 'job_title', rule: 'size', count: 159 },
    { column: 'job_salary', rule: 'default', count: 557 },
  ]);
});

test('a file full of rejects is cleaned within a small memory limit', async () => {
  const limit = (settings) => withSession((session) => session.run(settings));
  const [{ memory }] = await withSession((session) => session.all(`select current_setting('memory_limit') as memory`));
  onTestFinished(async () => void (await limit(`set memory_limit = '${memory}'; reset threads`)));
  await limit(`set threads = 2; set memory_limit = '40MB'`);
  const lines = Array.from({ length: 60_000 }, (_, n) => `${n},`);
  const { rejects } = await cleanFiles(
    { 'a.csv': ['n,v', ...lines].join('\n') },
    { n: 'integer', v: { type: 'integer', required: true } },
  );
  expect(rejects.map(({ raw }) => raw).join()).toBe(lines.join());
});
