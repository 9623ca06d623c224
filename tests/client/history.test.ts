import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { sandbox, type Sandbox } from '../support/sandbox.js';
import { writeSales, writeStore } from './store.js';

const MARKUP = '</pre><script>,<img src=x onerror=alert(1)>\x1b[2J,4';
const BROKEN = Array.from({ length: 300 }, (_, n) => `${100 + n},Rome,bad`);

let box: Sandbox;
let starlift: Starlift;
let first: string;

beforeAll(async () => {
  box = await sandbox();
  await box.startWorker();
  starlift = new Starlift({ env: box.env });
  first = writeStore(box, ['1,Oslo,10.50', '2,"Lima\nPeru",3', '3,,7', MARKUP]);
  await starlift.run(join(box.dir, 'store'));
  writeSales(box, 'store/data/second.csv', ['5,Rome,1', ...BROKEN]);
  await starlift.run('store');
});

afterAll(async () => {
  await starlift.close();
  await box.close();
});

test('runs lists the latest first', async () => {
  expect((await box.cli('runs', 'store', '--json')).json).toMatchObject([
    { run_id: 2, kind: 'load', status: 'FINISHED', bronze_count: 301, silver_count: 1, error: null },
    { run_id: 1, tables: { fact_sales: { rows: 3 } }, started_at: expect.stringMatching(/^\d{4}-.*Z$/) },
  ]);
  expect((await box.cli('runs', '--limit', '1')).stdout).toMatch(/2 +store +load +FINISHED.*\nThere are earlier runs/);
});

test('rejects gives all as JSON, and says when it shows only some', async () => {
  const { json } = await box.cli('rejects', 'store', '--json');
  expect(json).toHaveLength(301);
  expect(json[0]).toEqual({
    run_id: 1,
    source: 'sales',
    file: first,
    line: 6,
    column: 'id',
    reason: expect.stringContaining('bigint'),
    raw: MARKUP,
  });
  const { stdout } = await box.cli('rejects', 'store');
  expect(stdout).toContain('The first 50 of 301 rejects');
  expect(stdout).not.toContain('\x1b');
});

test('rejects narrows by run and source, and refuses one that is not there', async () => {
  expect(await starlift.countRejects('store', { run: 2, source: 'sales' })).toBe(300);
  expect((await box.cli('rejects', 'store', '--run', '2', '--limit', '3', '--json')).json).toHaveLength(3);
  await expect(starlift.countRejects('store', { source: 'sale' })).rejects.toThrow('Did you mean "sales"?');
  await expect(starlift.countRejects('store', { run: 9 })).rejects.toThrow('store has no run 9');
});

test('trace finds the raw record without the source file', async () => {
  rmSync(first);
  const [{ _row }] = await box.sql('select _row from store.fact_sales where id = 2');
  const { json } = await box.cli('trace', 'store', _row, '--json');
  expect(json).toMatchObject({ file: first, line: 3, record: 2, status: 'loaded', raw: '2,"Lima\nPeru",3' });
  expect(await starlift.trace('store', Number(_row) + 2)).toMatchObject({ status: 'rejected', raw: MARKUP });
  await expect(starlift.trace('store', Number(_row) + 3)).rejects.toThrow('has no record');
  await expect(starlift.trace('store', '1; drop')).rejects.toThrow('is not a _row');
});

test('sql --lake asks DuckDB about the published tables', async () => {
  const query = `select city, count(*) as n, sum(amount) as total, timestamptz '2024-03-01 10:00:00+05' as zoned
                 from fact_sales join dim_city using (city_key) where id = 1 group by all`;
  const { json } = await box.cli('sql', '--lake', 'store', '--json', query);
  expect(json).toEqual([{ city: 'Oslo', n: 1, total: '10.50', zoned: '2024-03-01 05:00:00+00' }]);
  await expect(starlift.sqlLake('store', 'from nothing')).rejects.toThrow('dim_city, fact_sales');
});

test('the report has every part, and markup in the data stays text', async () => {
  expect((await box.cli('report', 'store', '--out', 'pages/store.html')).code).toBe(0);
  const page = readFileSync(join(box.dir, 'pages/store.html'), 'utf8');
  expect(page).not.toMatch(/<script|<img|<b>|https?:/);
  expect(page).toContain('&lt;img src=x onerror=alert(1)&gt;\\u001b[2J');
  expect(page).toContain('Sales &lt;b&gt;by&lt;/b&gt; city.');
  expect(page.match(/class="edge"/g)).toHaveLength(1);
  const text = page.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ');
  expect(text).toContain('Records read 305 Loaded 4 Rejected 301');
  expect(text).toMatch(/cleanSilver 1 \d/);
  expect(text).toMatch(/sales amount type 300 2/);
  expect(text).toContain('4 rows in store.fact_sales');
});

test('undo takes a run out without deploying, and replay brings it back', async () => {
  const yaml = readFileSync(join(box.dir, 'store/pipeline.yaml'), 'utf8');
  box.write('store/pipeline.yaml', yaml.replace('id, amount,', 'id, amount, 1 as extra,'));
  await expect(starlift.undo('store', 99)).rejects.toThrow('store has no run 99');
  const undone = await box.cli('undo', 'store', '1', '--json');
  expect(undone.json).toMatchObject({ status: 'FINISHED', tables: { fact_sales: { rows: 1 } } });
  expect((await box.sql('select * from store.fact_sales'))[0]).not.toHaveProperty('extra');
  expect((await starlift.runs('store')).at(-1)).toMatchObject({ run_id: 1, undone_by: 3 });

  const replayed = await box.cli('replay', 'store', '--run', '1', '--json');
  expect(replayed.json).toMatchObject({ status: 'FINISHED', tables: { fact_sales: { rows: 4 } } });
  expect(await box.sql('select distinct extra from store.fact_sales')).toEqual([{ extra: 1 }]);
});
