import { afterAll, expect, test } from 'vitest';
import { slowCases } from '../support/slow.js';
import { accounts, ACCOUNT_FILES, VERSIONS } from './accounts.js';
import { workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const [JAN, FEB, MAR] = ['2024-01-01', '2024-02-01', '2024-03-01'];

test.each(['_day', ...slowCases('valid_from'), undefined])(
  "with as_of: %s, each version has its own time's key, and follows its parent",
  async (as_of) => {
    const project = await bench.project(accounts({ as_of }), ACCOUNT_FILES);
    await project.run();
    const before = [
      [JAN, FEB, 'old', 'Leeds'],
      [FEB, MAR, 'old', 'York'],
      [MAR, null, 'new', 'York'],
    ];
    expect(await project.rows(VERSIONS)).toEqual(before);
    const keys = await project.rows('select ak, valid_from from {s}.account order by 1');

    project.write('customers/2.csv', 'c,city,day\nC,Hull,2024-06-01\n');
    const moved = await project.run();
    expect(await project.rows(VERSIONS)).toEqual([
      ...before.slice(0, 2),
      [MAR, '2024-06-01', 'new', 'York'],
      ['2024-06-01', null, 'new', 'Hull'],
    ]);
    await project.run({ undo: moved.run_id });
    expect([
      await project.rows(VERSIONS),
      await project.rows('select ak, valid_from from {s}.account order by 1'),
    ]).toEqual([before, keys]);
  },
);

test('a reference outside history shows its latest key on every version', async () => {
  const project = await bench.project(accounts({ as_of: '_day' }, { history: ['name'] }), ACCOUNT_FILES);
  await project.run();
  expect(await project.rows(VERSIONS)).toEqual([
    [JAN, MAR, 'old', 'York'],
    [MAR, null, 'new', 'York'],
  ]);
});

test("a reference with a time of its own is matched at each row's value of it", async () => {
  const sql = `select a, name, c as _c, day as _day, day - 20 as signed from accounts`;
  const project = await bench.project(accounts({ as_of: 'signed' }, { sql, history: ['ck'] }), ACCOUNT_FILES);
  await project.run();
  expect(await project.rows(VERSIONS)).toEqual([
    [JAN, MAR, 'new', 'Leeds'],
    [MAR, null, 'new', 'York'],
  ]);
});

test("a dimension of days follows a parent's change at noon from the next day, and keeps its own latest time", async () => {
  const document = accounts({}, { sql: 'select a, name, c as _c, day from accounts', order_by: 'day' });
  document.dimensions.customer.sql = `select c, city, day + interval 12 hours as _day from customers`;
  const project = await bench.project(document, {
    ...ACCOUNT_FILES,
    'customers/2.csv': 'c,city,day\nC,Hull,2024-06-01\n',
  });
  await project.run();
  expect((await project.rows(VERSIONS)).map(([from, , , city]) => `${from} ${city}`)).toEqual([
    `${JAN} Leeds`,
    '2024-02-02 York',
    `${MAR} York`,
    '2024-06-02 Hull',
  ]);
  expect(await project.rows('select distinct day::text from {s}.account where ak > 0')).toEqual([[MAR]]);
});
