import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import * as loadFact from '../../engine/steps/load-fact.js';
import { startS3Proxy } from '../storage/s3-proxy.js';
import { readDelta } from '../support/python.js';
import { startS3 } from '../support/s3.js';
import { slowCases } from '../support/slow.js';
import { csv, idsAndValues, ownWorkbench, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const lines = (count, line) => Array.from({ length: count }, (_, n) => line(n));
const orders = (...rows) => ['id,customer,day,edit,amount', ...rows.flat()].join('\n');
const customers = (...rows) => ['customer,city,since', ...rows.flat()].join('\n');

const star = (settings = {}) => ({
  sources: {
    customers: { path: 'customers/*.csv', columns: { customer: 'integer', city: 'text', since: 'date' } },
    orders: {
      path: 'orders/*.csv',
      on_change: 'replace',
      columns: { id: 'bigint', customer: 'integer', day: 'date', edit: 'integer', amount: 'decimal(9,2)' },
    },
  },
  dimensions: {
    dim: {
      sql: 'select customer, city, since from customers',
      key: 'ck',
      natural_key: 'customer',
      order_by: 'since',
      history: 'city',
    },
  },
  facts: {
    fact: {
      sql: 'select id, day, edit, amount, customer as _customer from orders',
      grain: 'id',
      order_by: 'edit',
      references: { ck: { dimension: 'dim', match: '_customer', as_of: 'day' } },
    },
    daily: { sql: 'select day, count(*) as orders, sum(amount) as amount from fact group by all' },
  },
  ...settings,
});

/** Each of 1,000 customers orders in turn, and each of 12 days has a twelfth of the orders. */
const firstFiles = (count) => ({
  'customers/1.csv': customers(lines(1000, (n) => `${n},Leeds,2024-01-01`)),
  'orders/1.csv': orders(lines(count, (n) => `${n},${n % 1000},2024-01-${10 + Math.floor((n * 12) / count)},0,1.00`)),
});

test('an ordinary day, a correction and an undo stage only the rows that differ, and scan no large table', async () => {
  const ORDERS = 120_000;
  const project = await bench.project(star(), firstFiles(ORDERS));
  await project.run();
  const stageTables = vi.spyOn(loadFact, 'stageTables');
  const staged = async (input?) => {
    const { run_id, tables } = await project.run(input);
    expect(Object.values(tables).map(({ mode }) => mode)).not.toContain('recompute');
    const { changes } = stageTables.mock.settledResults.at(-1).value;
    const counts = changes.postgres.map(({ name, stage, gone }) => [name, [stage?.rows ?? 0, gone?.stage.rows ?? 0]]);
    return { run_id, ...Object.fromEntries(counts) };
  };

  // Customer 7 has 20 orders on the last two days. Order 6 comes again as it was, and order 7 in an older edit.
  project.write('customers/2.csv', customers('7,York,2024-01-20', '8,Leeds,2024-01-01'));
  const day = [
    '5,5,2024-01-10,1,3.00',
    '6,6,2024-01-10,0,1.00',
    '7,7,2024-01-10,-1,9.00',
    '200000,9999,2024-01-22,0,5.00',
  ];
  project.write('orders/2.csv', orders(day));
  expect(await staged()).toMatchObject({ dim: [3, 0], fact: [22, 21], daily: [2, 1] });

  project.write('orders/2.csv', orders(day.slice(1, 3)));
  const correction = await staged();
  expect(correction).toMatchObject({ dim: [0, 1], fact: [1, 2], daily: [1, 2] });
  expect(await staged({ undo: correction.run_id })).toMatchObject({ dim: [1, 0], fact: [2, 1], daily: [2, 1] });

  // Postgres reports its counters a little later. Building the index read each row once.
  const READS = `select n_tup_del, seq_tup_read from pg_stat_user_tables where relid = '{s}.fact'::regclass`;
  await vi.waitFor(async () => expect((await project.rows(READS))[0][0]).toBe(24), 30_000);
  expect((await project.rows(READS))[0][1]).toBeLessThan(ORDERS + 100);
  expect(
    await project.rows(
      `select city, count(*), sum(amount)::text from {s}.fact join {s}.dim using (ck) group by 1 order by 1`,
    ),
  ).toEqual([
    ['Leeds', ORDERS - 20, '119982.00'],
    ['York', 20, '20.00'],
    [null, 1, '5.00'],
  ]);
  expect(await project.rows('select sum(orders)::integer as n, sum(amount)::text from {s}.daily')).toEqual([
    [ORDERS + 1, '120007.00'],
  ]);
});

test('a grain of long text, or with nulls, is indexed and updated, and its index follows a change of type', async () => {
  const long = lines(1500, (n) => ((n * 7919) % 10_007).toString(36)).join('');
  const document = (id) =>
    idsAndValues(
      { columns: { id: 'text', v: 'integer' } },
      { facts: { f: { sql: `select ${id}, v from s`, grain: 'id' } } },
    );
  const project = await bench.project(document('id'), { 'in/1.csv': csv(`${long},1`, ',1', '7,1') });
  const indexes = () =>
    project.rows(`select substring(indexdef from 'btree (.*)') from pg_indexes where schemaname = '{s}'`);
  await project.run();
  project.write('in/2.csv', csv(`${long},2`, ',2'));
  await project.run();
  expect((await valuesOf(project)).sort()).toEqual([',2', `${long},2`, '7,1'].sort());
  expect(await indexes()).toEqual([['(hashtextextended(id, (0)::bigint))']]);

  await project.redeploy(document('length(id) as id'));
  await project.run({ replay: true });
  expect(await indexes()).toEqual([['(id)']]);
});

test.each([...slowCases(undefined), 'odd'])(
  'a Delta table partitioned by %s keeps the files that lose no row',
  async (partition_by) => {
    const fact = { sql: 'select id, v, v % 2 as odd from s', grain: 'id', target: 'lake', partition_by };
    const project = await bench.project(idsAndValues({}, { facts: { f: fact } }), { 'in/1.csv': csv('1,1', '2,1') });
    const files = () => project.lakeFiles().filter((path) => /gold\/f\/(odd=.*)?run.*parquet$/.test(path));
    await project.run();
    const [first] = files();
    project.write('in/2.csv', csv('3,2', '4,2', '5,'));
    await project.run();
    const second = files().filter((path) => path !== first);

    // Row 3 moves to the first file's partition.
    project.write('in/3.csv', csv('3,5', '5,4'));
    await project.run();
    expect([first, ...second].filter((path) => files().includes(path))).toEqual([first]);
    const rows = await readDelta(`${project.lake}/gold/f`);
    expect(rows.map(({ id, v, odd }) => [id, v, odd].join()).sort()).toEqual([
      '1,1,1',
      '2,1,1',
      '3,5,1',
      '4,2,0',
      '5,4,0',
    ]);
  },
);

test.each(['postgres', ...slowCases('lake')])(
  'a dimension with history and no key keeps all its versions in %s',
  async (target) => {
    const d = { sql: 'select id, v, v as _t from s', natural_key: 'id', order_by: '_t', history: 'v', target };
    const project = await bench.project(idsAndValues({}, { dimensions: { d } }), {
      'in/1.csv': csv('1,1', '1,3', '1,5'),
    });
    await project.run();
    project.write('in/2.csv', csv('1,4'));
    await project.run();
    const rows = await (target === 'lake' ? readDelta(`${project.lake}/gold/d`) : project.sql('table {s}.d'));
    expect(rows.map(({ v, valid_to }) => `${v},${valid_to}`).sort()).toEqual(['1,3', '3,4', '4,5', '5,null']);
  },
);

test('a row with a null and a negative zero is told from its neighbours as DuckDB tells it', async () => {
  const f = { sql: 'select id, null::text as note, round(v / 1000, 1) as v from s' };
  const project = await bench.project(idsAndValues({ on_change: 'replace' }, { facts: { f } }), {
    'in/1.csv': csv('1,-1', '3,500'),
  });
  await project.run();
  for (const content of [csv('1,1'), csv('5,500')]) {
    project.write('in/2.csv', content);
    await project.run();
  }
  expect(await valuesOf(project)).toEqual(['1,0', '3,0.5', '5,0.5']);
});

test('a move that changes which path is later reaches a table that picks its winners from another table', async () => {
  const source = (path) => ({ path, columns: { id: 'integer', v: 'integer' } });
  const document = (path) => ({
    sources: { x: source(path), y: source('m') },
    facts: {
      both_sources: { sql: 'from x union all from y' },
      f: { sql: 'select id, v from both_sources', grain: 'id' },
    },
  });
  const project = await bench.project(document('a'), { 'a/1.csv': csv('1,10'), 'm/1.csv': csv('1,20') });
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,20']);
  renameSync(join(project.dir, 'a'), join(project.dir, 'z'));
  await project.redeploy(document('z'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,10']);
});

test('with the lake on S3, a run downloads only the parts that may concern it, and a worker each only once', async () => {
  const s3 = await startS3();
  const fetched = [];
  const proxy = await startS3Proxy(s3.endpoint, ({ method, url }) => void (method === 'GET' && fetched.push(url)));
  onTestFinished(() => (vi.unstubAllEnvs(), proxy.stop(), s3.stop()));
  for (const [name, value] of Object.entries({ ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint })) vi.stubEnv(name, value);
  const { project: create } = await ownWorkbench((box) => (box.env.STARLIFT_LAKE = `${s3.root}/lake`));
  const project = await create(star({ target: 'lake' }), firstFiles(1200));
  vi.stubEnv('STARLIFT_CACHE_BYTES', '1');
  const { run_id } = await project.run();
  /** Of the files of orders that the first load wrote, those that a run downloads. */
  const downloads = async (number, order) => {
    project.write(`orders/${number}.csv`, orders(order));
    fetched.length = 0;
    await project.run();
    return fetched.flatMap((url) => new RegExp(`(\\w+/(fact|orders))/.*run${run_id}-`).exec(url)?.[1] ?? []);
  };

  project.write('customers/2.csv', customers('7,York,2024-01-22'));
  expect(await downloads(2, '5000,7,2024-01-22,0,1.00')).toEqual([]);
  vi.stubEnv('STARLIFT_CACHE_BYTES', '');
  expect(await downloads(3, '5,5,2024-01-10,1,2.00')).toEqual(['_state/fact', 'gold/fact']);
  expect(await downloads(4, '6,6,2024-01-10,1,2.00')).toEqual([]);
  const rows = await readDelta(`${s3.root}/lake/p1/gold/fact`, s3.env);
  expect([rows.length, rows.filter(({ edit }) => edit).length]).toEqual([1201, 2]);
});
