import { afterAll, expect, test } from 'vitest';
import { slowTest } from '../support/slow.js';
import { workbench } from './project.js';
import { customers, firstFiles, ORDERS, orders, shop } from './shop.js';

const bench = await workbench();
afterAll(bench.close);

function withHistory() {
  const document = { ...shop(), foreign_keys: true };
  document.dimensions.dim_customer.history = 'city';
  return document;
}
const versionsOf = (id) =>
  `select customer_key, city, valid_from::text, valid_to::text from {s}.dim_customer where id = '${id}' order by 3`;

test('a late change slots into history, keys stay, and the facts under it move', async () => {
  const project = await bench.project(withHistory(), {
    ...firstFiles,
    'customers/2.json': customers(['c1', 'Oslo', '2024-06-01']),
  });
  await project.run();
  expect(await project.rows(versionsOf('c1'))).toEqual([[1, 'Oslo', '2024-01-01', null]]);

  project.write('customers/0.json', customers(['c1', 'Rome', '2024-03-01'], ['c1', 'Oslo', '2023-01-01']));
  const late = await project.run();
  expect(late.tables.dim_customer.mode).toBe('incremental');
  expect(late.tables.fact_orders).toMatchObject({
    mode: 'incremental',
    reason: expect.stringContaining('dim_customer'),
  });
  expect(await project.rows(versionsOf('c1'))).toEqual([
    [1, 'Oslo', '2023-01-01', '2024-03-01'],
    [3, 'Rome', '2024-03-01', '2024-06-01'],
    [4, 'Oslo', '2024-06-01', null],
  ]);
  expect(await project.rows(ORDERS)).toEqual([
    [1, 'c1', 'Oslo'],
    [2, 'c2', 'Lima'],
    [3, 'c1', 'Rome'],
  ]);

  await project.sql('create unique index on {s}.dim_customer (id) where is_current');
  await project.run({ undo: late.run_id });
  expect(await project.rows(versionsOf('c1'))).toEqual([[1, 'Oslo', '2024-01-01', null]]);
  await expect(project.sql('delete from {s}.dim_customer')).rejects.toThrow('foreign key');
});

test('an inferred member is completed in place, and keeps its key through undos', async () => {
  const project = await bench.project(withHistory(), firstFiles);
  await project.run();
  project.write('orders/2.csv', orders('4,c9,2024-01-01,1', '5,,2024-01-01,1'));
  const early = await project.run();
  expect(await project.rows(versionsOf('c9'))).toEqual([[3, null, null, null]]);
  expect(await project.rows('select customer_key from {s}.fact_orders where id > 3 order by id')).toEqual([[3], [0]]);

  project.write('customers/2.json', customers(['c8', 'Bern', '2024-05-01'], ['c9', 'Kyiv', '2024-05-01']));
  const real = await project.run();
  expect(real.tables.fact_orders.mode).toBe('unchanged');
  expect(await project.rows(versionsOf('c9'))).toEqual([[3, 'Kyiv', '2024-05-01', null]]);

  await project.run({ undo: real.run_id });
  expect(await project.rows(versionsOf('c9'))).toEqual([[3, null, null, null]]);
  await project.run({ undo: early.run_id });
  expect(await project.rows(versionsOf('c9'))).toEqual([]);
  await project.run({ replay: real.run_id });
  expect(await project.rows(versionsOf('c9'))).toEqual([[3, 'Kyiv', '2024-05-01', null]]);
});

test('missing: fail names the values, and a day outside a calendar gets key 0', async () => {
  const document = shop();
  document.dimensions.dim_date = { calendar: { from: '2024-02-01', to: '2024-02-29' }, key: 'date_key' };
  document.facts.fact_orders.references.date_key = { dimension: 'dim_date', match: 'day' };
  document.facts.fact_orders.references.customer_key.missing = 'fail';
  const project = await bench.project(document, { ...firstFiles, 'orders/2.csv': orders('4,c9,,1') });
  await expect(project.run()).rejects.toThrow('have no member in dim_customer: "c9"');

  project.write('customers/2.json', customers(['c9', 'Kyiv', '2024-05-01']));
  await project.run();
  const DAYS = 'select date_key from {s}.fact_orders order by id';
  expect((await project.rows(DAYS)).flat()).toEqual([20240201, 20240202, 0, 0]);
  expect(
    await project.rows(
      'select day_date::text, day, month, year, quarter, week, weekday from {s}.dim_date where date_key = 20240204',
    ),
  ).toEqual([['2024-02-04', 4, 2, 2024, 1, 5, 7]]);

  document.dimensions.dim_date.calendar.to = '2024-12-31';
  await project.redeploy(document);
  await project.run();
  expect((await project.rows(DAYS)).flat()).toEqual([20240201, 20240202, 20240401, 0]);
});

slowTest('many small runs merge their parts and lose no row', async () => {
  const document = shop();
  document.facts.lines = { sql: 'select amount from orders' };
  const project = await bench.project(document, firstFiles);
  for (let id = 10; id < 28; id++) {
    project.write(`orders/${id}.csv`, orders(`${id},n${id},,1`));
    await project.run();
  }
  const counts =
    'select (select count(*) from {s}.lines) a, count(*) b, count(distinct customer_key) c from {s}.fact_orders';
  expect(await project.rows(counts)).toEqual([[21, 21, 20]]);
  expect(project.lakeFiles().filter((path) => path.includes('_state/lines')).length).toBeLessThan(16);
});
