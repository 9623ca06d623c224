import { afterAll, afterEach, expect, test, vi } from 'vitest';
import * as usualWay from '../../engine/model/build-fact.js';
import { slowTest } from '../support/slow.js';
import { workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);
afterEach(() => vi.restoreAllMocks());

const ROWS = 130_000;

/** Shops 1 to 3 in turn, but no shop in every thousandth row, and `last` in the last. */
function sales(first, last = '1') {
  const shop = (n) => (n === ROWS - 1 ? last : n % 1000 ? (n % 3) + 1 : '');
  return ['n,shop', ...Array.from({ length: ROWS }, (_, n) => `${first + n},${shop(n)}`)].join('\n');
}

const shops = (...ids) => ['id,name', ...ids.map((id) => `${id},shop ${id}`)].join('\n');

const project = (missing, files, fact = { key: 'sale_key' }) =>
  bench.project(
    {
      sources: {
        shops: { path: 'shops/*.csv', columns: { id: 'integer', name: 'text' } },
        sales: { path: 'sales/*.csv', columns: { n: 'integer', shop: 'integer' } },
      },
      dimensions: { dim_shop: { sql: 'select id, name from shops', key: 'shop_key', natural_key: ['id'] } },
      facts: {
        fact_sales: {
          sql: 'select n, shop from sales',
          references: { shop_key: { dimension: 'dim_shop', match: ['shop'], missing } },
          ...fact,
        },
      },
    },
    { 'shops/1.csv': shops(1, 2, 3), ...files },
  );

const KEYS =
  'select count(distinct sale_key), min(sale_key), max(sale_key), count(distinct n) as n from {s}.fact_sales';
const MISJOINED = `select n, shop_key from {s}.fact_sales join {s}.dim_shop using (shop_key) where shop is distinct from id`;

test('a large fact is built in one pass, with keys that have no gaps and stay', async () => {
  const usual = vi.spyOn(usualWay, 'buildFact');
  const star = await project('infer', { 'sales/1.csv': sales(0) });
  await star.run();
  await star.sql('create table {s}.before as table {s}.fact_sales');
  star.write('sales/2.csv', sales(ROWS));
  expect((await star.run()).tables.fact_sales).toMatchObject({ rows: 2 * ROWS, mode: 'incremental' });
  expect(usual).not.toHaveBeenCalled();
  expect(await star.rows(KEYS)).toEqual([[2 * ROWS, 1, 2 * ROWS, 2 * ROWS]]);
  expect(await star.rows(MISJOINED)).toEqual([]);

  await star.run({ replay: true });
  expect(await star.rows('table {s}.before except table {s}.fact_sales')).toEqual([]);
});

slowTest('so is one without a key', async () => {
  const usual = vi.spyOn(usualWay, 'buildFact');
  const star = await project('fail', { 'sales/1.csv': sales(0) }, {});
  expect((await star.run()).tables.fact_sales.rows).toBe(ROWS);
  expect(usual).not.toHaveBeenCalled();
});

test('a member that its last row lacks is inferred', async () => {
  const usual = vi.spyOn(usualWay, 'buildFact');
  const star = await project('infer', { 'sales/1.csv': sales(0, '9') });
  expect((await star.run()).tables.dim_shop.rows).toBe(5);
  expect(usual).toHaveBeenCalledOnce();
  expect(await star.rows(KEYS)).toEqual([[ROWS, 1, ROWS, ROWS]]);
  expect(await star.rows(MISJOINED)).toEqual([]);
});

test('or stops the run by name', async () => {
  const star = await project('fail', { 'sales/1.csv': sales(0, '9') });
  await expect(star.run()).rejects.toThrow(/1 value\(s\) of shop have no member in dim_shop: 9/);
});

test.each([
  ['9', 'incremental', [[ROWS - 1, 0]]],
  ['1', 'unchanged', []],
])('with missing: unknown and shop %s in the last row, a new shop means %s', async (last, mode, misjoined) => {
  const star = await project('unknown', { 'sales/1.csv': sales(0, last) });
  await star.run();
  expect(await star.rows(MISJOINED)).toEqual(misjoined);
  star.write('shops/2.csv', shops(9));
  expect((await star.run()).tables.fact_sales.mode).toBe(mode);
  expect(await star.rows(MISJOINED)).toEqual([]);
});
