import { cpSync, readFileSync, renameSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { readDelta } from '../support/python.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';
import { customers, orders, shop } from './shop.js';

let bench;
beforeAll(async () => void (bench = await workbench()));
afterAll(() => bench.close());

const TABLES = ['dim_customer', 'fact_orders', 'dim_hidden'];
const everything = (project) =>
  Promise.all(TABLES.map((table) => project.rows(`select t::text from {s}.${table} t order by 1`)));

test('a lost lake is made again from sources and archives, and no key moves', async () => {
  const star = shop();
  Object.assign(star.sources.customers, { archive: 'done/customers' });
  Object.assign(star.sources.orders, { archive: 'done/orders', on_change: 'replace' });
  Object.assign(star.dimensions.dim_customer, { history: ['city'] });
  Object.assign(star.dimensions, {
    dim_hidden: { sql: 'select id as _id, upper(id) as name from customers', key: 'k', natural_key: '_id' },
    dim_day: { calendar: { from: '2024-01-01', to: '2024-01-31' }, key: 'day_key' },
  });
  Object.assign(star.facts.fact_orders, { key: 'order_key' });
  Object.assign(star.facts, { in_lake: { sql: 'select id from orders', target: 'lake' } });
  // They arrive against the order in which a clean load would number them.
  const project = await bench.project(star, {
    'customers/1.json': customers(['c9', 'Oslo', '2024-03-01']),
    'orders/1.csv': orders('9,c9,2024-04-01,9', '8,c7,2024-04-01,8', 'x,c9,2024-04-01,1'),
  });
  await project.run();
  project.write('customers/2.json', customers(['c1', 'Lima', '2024-01-01'], ['c9', 'Rome', '2024-01-01']));
  project.write('orders/2.csv', orders('1,c1,2024-02-01,1', '2,c9,2024-02-01,2'));
  await project.run();
  project.write('orders/2.csv', orders('1,c1,2024-02-01,5'));
  const correction = await project.run();
  const before = await everything(project);

  rmSync(project.lake, { recursive: true });
  await expect(project.run()).rejects.toThrow(`starlift repair ${project.name}`);
  const { warnings } = await project.run({ repair: true });
  expect(warnings.join('\n')).toContain(
    `dim_customer: its state was lost, so its keys were taken from ${project.name}.dim_customer`,
  );
  expect(warnings.join('\n')).not.toMatch(/dim_day: .*new keys/);
  expect(await everything(project)).toEqual(before);
  expect(await project.rows(`select line from starlift.rejects where pipeline = '{s}'`)).toEqual([[4]]);
  expect(await readDelta(join(project.lake, 'gold/in_lake'))).toHaveLength(3);
  expect(await readDelta(join(project.lake, 'bronze/orders'))).toHaveLength(6);

  project.write('customers/3.json', customers(['c7', 'Kyiv', '2024-01-01'], ['c0', 'Bern', '2024-01-01']));
  expect((await project.run()).tables.dim_customer.mode).toBe('incremental');
  expect(
    await project.rows(`select id, customer_key from {s}.dim_customer where id in ('c0', 'c7') order by 1`),
  ).toEqual([
    ['c0', 5],
    ['c7', 2],
  ]);
  await project.run({ undo: correction.run_id });
  expect(await project.rows('select id, amount::int from {s}.fact_orders where id < 8 order by 1')).toEqual([
    [1, 1],
    [2, 2],
  ]);
  const { dim_day } = (await project.run({ replay: true })).tables;
  expect(dim_day).toMatchObject({ mode: 'unchanged', reason: expect.stringContaining('written afresh') });
});

test('a numbered copy in the archive is found when earlier ones are gone', async () => {
  const project = await bench.project(idsAndValues({ archive: 'done' }), {
    'in/x.csv': csv('3,3'),
    'done/x.csv': 'an earlier file',
    'done/x.2.csv': 'another',
  });
  await project.run();
  for (const path of [join(project.dir, 'done/x.csv'), project.lake]) rmSync(path, { recursive: true });
  await project.run({ repair: true });
  expect(await valuesOf(project)).toEqual(['3,3']);
});

test('files that are nowhere are listed, and their rows go only when asked', async () => {
  const project = await bench.project(idsAndValues({ on_change: 'replace' }), {
    'in/a.csv': csv('1,1'),
    'in/b.csv': csv('2,2'),
  });
  await project.run();
  project.write('in/a.csv', csv('1,10'));
  const correction = await project.run();
  renameSync(join(project.dir, 'in/b.csv'), join(project.dir, 'b.csv'));
  rmSync(project.lake, { recursive: true });

  await expect(project.run({ repair: true })).rejects.toThrow(
    /1 file with 1 record cannot be found[^]*in\/b\.csv \(run \d+\)[^]*--drop-missing/,
  );
  expect(await valuesOf(project)).toEqual(['1,10', '2,2']);
  await expect(project.run()).rejects.toThrow(`starlift repair ${project.name}`);

  const { warnings } = await project.run({ repair: { dropMissing: true } });
  expect(warnings.join('\n')).toMatch(
    /rows were removed.*in\/b\.csv[^]*1 earlier version.*no undo or replay.*in\/a\.csv/,
  );
  expect(await valuesOf(project)).toEqual(['1,10']);
  await expect(project.run({ undo: correction.run_id })).rejects.toThrow(/cannot be found[^]*in\/a\.csv/);

  renameSync(join(project.dir, 'b.csv'), join(project.dir, 'in/b.csv'));
  await project.run({ replay: true });
  expect(await valuesOf(project)).toEqual(['1,10', '2,2']);
});

test('an older lake and damaged files are mended, and rows without bronze stay', async () => {
  const project = await bench.project(idsAndValues(), { 'in/a.csv': 'id,v,w\n1,1,7\n' });
  await project.run();
  cpSync(project.lake, join(project.dir, 'older'), { recursive: true });
  project.write('in/b.csv', 'id,v,w\n2,2,8\n');
  const second = await project.run();
  rmSync(project.lake, { recursive: true });
  cpSync(join(project.dir, 'older'), project.lake, { recursive: true });
  // Of a.csv there is now only its silver.
  truncateSync(
    project.lakeFiles().find((path) => /bronze.*\/run[^/]*parquet$/.test(path)),
    100,
  );
  rmSync(join(project.dir, 'in/a.csv'));

  expect((await project.run({ repair: true })).warnings.join('\n')).toMatch(
    /bronze\/s: 2 files were missing or damaged[^]*rows stay.*a\.csv/,
  );
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
  expect(await readDelta(join(project.lake, 'silver/s'))).toHaveLength(2);
  expect(JSON.parse(readFileSync(join(project.lake, '_starlift.json'), 'utf8')).run).toBeGreaterThan(second.run_id);

  await project.redeploy(
    idsAndValues(
      { columns: { id: 'integer', v: 'integer', w: 'integer' } },
      { facts: { f: { sql: 'select id, w as v from s' } } },
    ),
  );
  expect((await project.run()).warnings.join()).toMatch(/null in any new column.*a\.csv/);
  expect(await valuesOf(project)).toEqual(['1,', '2,8']);
  expect((await project.run()).warnings).toEqual([]);

  rmSync(project.lakeFiles().find((path) => path.includes('_state')));
  await expect(project.run({ undo: second.run_id })).rejects.toThrow(`starlift repair ${project.name}`);
});
