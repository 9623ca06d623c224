import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { liveDeliveries } from '../../engine/control/ledger.js';
import { MIGRATIONS } from '../../engine/control/migrate.js';
import { accounts, ACCOUNT_FILES, VERSIONS } from '../pipeline/accounts.js';
import { csv, idsAndValues, ownWorkbench, valuesOf } from '../pipeline/project.js';
import { orders } from '../pipeline/shop.js';
import { readDeltaTables } from '../support/python.js';
import { DELIVERIES, EXPORTS, storedKeyed, STAR, storedStar, storedUpdates, UPDATES } from './stored-star.js';

const folder = join(import.meta.dirname, 'stored');

/** Puts the database and the lake back as that format version left them. */
async function restore(box, { version, tables, lake }) {
  await box.sql(`create schema starlift; create schema p1; ${MIGRATIONS.slice(0, version).join(';')}`);
  for (const { name, columns } of tables) await box.sql(`create table if not exists ${name} (${columns})`);
  for (const { name, rows } of tables.filter(({ name }) => name !== 'starlift.identity')) {
    await box.sql(
      `insert into ${name} overriding system value select * from json_populate_recordset(null::${name}, $1)`,
      [rows],
    );
  }
  await box.sql(`select setval('starlift.file_ids', (select max(file_id) from starlift.files)),
    setval('starlift.control_run_id_seq', (select max(run_id) from starlift.control))`);
  for (const [path, content] of lake) box.write(`lake/p1/${path}`, Buffer.from(content, 'base64'));
}

test('each format version has a stored warehouse', () => {
  expect(
    readdirSync(folder)
      .map((name) => parseInt(name))
      .sort((a, b) => a - b),
  ).toEqual(MIGRATIONS.map((_, index) => index + 1));
});

test.each(readdirSync(folder))('the warehouse %s opens whole, and takes a load, an undo and a replay', async (name) => {
  const stored = JSON.parse(readFileSync(join(folder, name), 'utf8'));
  const bench = await ownWorkbench((box) => restore(box, stored));
  const project = await bench.project(storedStar(), {
    ...DELIVERIES[0],
    ...DELIVERIES[1],
    'orders/3.csv': orders('5,c9,,1'),
  });

  expect(await project.run()).toMatchObject({
    sources: { customers: { files: 0 }, orders: { files: 1 } },
    // It was recorded in another folder.
    warnings: Array(2).fill(expect.stringContaining('/pipelines/p1 is gone')),
  });
  const expected = [...stored.star, stored.star.at(-1).with(0, 5)];
  expect(await project.rows(STAR)).toEqual(expected);
  expect((await project.run({ undo: stored.undoable })).tables).toMatchObject({
    fact_orders: { rows: 4 },
    by_region: { rows: 1 },
  });
  await project.run({ replay: stored.undoable });
  expect(await project.rows(STAR)).toEqual(expected);
  expect((await readDeltaTables([`${project.lake}/gold/by_region`]))[0].rows).toHaveLength(2);
});

test('the first run after the upgrade may merge the bronze of a lake that has no marker yet', async () => {
  const stored = JSON.parse(readFileSync(join(folder, '1.json'), 'utf8'));
  const bench = await ownWorkbench((box) => restore(box, stored));
  const project = await bench.project(storedStar(), { ...DELIVERIES[0], ...DELIVERIES[1] });
  const parts = () => project.lakeFiles().filter((path) => /bronze\/orders\/.*run\d.*parquet$/.test(path));
  expect(parts()).toHaveLength(2);
  vi.stubEnv('STARLIFT_SMALL_FILES', '1');
  onTestFinished(() => void vi.unstubAllEnvs());
  await project.run();
  expect(parts()).toHaveLength(1);
  await project.run({ replay: true });
  expect(await project.rows(STAR)).toEqual(stored.star);
});

test.each(readdirSync(`${folder}-updates`))('the rows that the state %s has removed stay out', async (name) => {
  const stored = readFileSync(join(`${folder}-updates`, name), 'utf8');
  expect(stored).toContain('removals');
  const bench = await ownWorkbench((box) => restore(box, JSON.parse(stored.replaceAll('/pipelines', box.dir))));
  const project = await bench.project(storedUpdates(), { ...UPDATES, 'in/3.csv': csv('4,2') });
  // The table is then written whole from its state.
  await project.sql('truncate {s}.f');
  expect((await project.run()).tables.f).toMatchObject({ rows: 21, mode: 'incremental' });
  const rows = await valuesOf(project);
  expect([rows.length, rows.filter((row) => !row.endsWith(',0'))]).toEqual([21, ['3,1', '4,2', '20,1']]);
});

test.each(readdirSync(`${folder}-keyed`))('the keyed sources of %s go on from their differences', async (name) => {
  const stored = readFileSync(join(`${folder}-keyed`, name), 'utf8');
  const bench = await ownWorkbench((box) => restore(box, JSON.parse(stored.replaceAll('/pipelines', box.dir))));
  const project = await bench.project(storedKeyed(), { 's.csv': EXPORTS[2] });
  await project.run();
  await project.run({ undo: 2 });
  const versions = await project.rows('select k, id, v, n, is_current from {s}.d where k > 0 order by 1');
  expect(versions.map(String)).toEqual(['1,1,1,5,false', '2,2,2,,true', '3,3,3,,false', '5,1,100,5,true']);
  expect(await project.rows('select sum(unchanged)::integer from starlift.files where run_id = 3')).toEqual([[2]]);
});

test.each(readdirSync(`${folder}-backups`))(
  'the backup %s is restored, and what it had erased stays out',
  async (name) => {
    const { box, project: create } = await ownWorkbench();
    for (const [path, content] of JSON.parse(readFileSync(join(`${folder}-backups`, name), 'utf8')))
      box.write(`backup/${path}`, Buffer.from(content, 'base64'));
    const restored = await box.cli('restore', join(box.dir, 'backup'));
    expect(restored.code, restored.stderr).toBe(0);
    const project = await create(idsAndValues(), { 'in/2.csv': csv('2,20', '3,3') });
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,1', '3,3']);
  },
);

test('the first run after the upgrade puts right the versions that format 1 stored wrong, and says so', async () => {
  const stored = readFileSync(join(import.meta.dirname, 'stored-wrong/1-accounts.json'), 'utf8');
  const bench = await ownWorkbench((box) => restore(box, JSON.parse(stored.replaceAll('/pipelines', box.dir))));
  const project = await bench.project(accounts(), ACCOUNT_FILES);
  const KEYS = 'select ak, valid_from::text from {s}.account where ak > 0 order by 1';
  const STATEMENTS = 'select ak from {s}.statements order by day';
  const cities = async () => (await project.rows(VERSIONS)).map((row) => row.at(-1));
  expect([await cities(), await project.rows(STATEMENTS)]).toEqual([
    ['York', 'York'],
    [[1], [2]],
  ]);
  const keys = await project.rows(KEYS);

  expect(await project.run()).toMatchObject({
    sources: { customers: { files: 0 }, accounts: { files: 0 } },
    tables: { customer: { mode: 'unchanged' }, account: { mode: 'recompute' } },
    warnings: [expect.stringMatching(/^account: an earlier release .* put the table right/)],
  });
  expect([await cities(), await project.rows(STATEMENTS)]).toEqual([
    ['Leeds', 'York', 'York'],
    [[3], [2]],
  ]);
  expect(await project.rows(KEYS)).toEqual([...keys, [3, '2024-02-01']]);
  expect((await project.run()).warnings).toEqual([]);
});

test('a correction by format 1 still hides all that it hid, until it is undone', () => {
  const at = (file_id, more) => ({
    file_id,
    source: 's',
    path: 'p',
    replaces: false,
    replaces_all: false,
    undone: false,
    ...more,
  });
  const live = (undone) => [
    ...liveDeliveries([at(1), at(2), at(3, { replaces: true, replaces_all: true, undone }), at(4)]),
  ];
  expect([live(false), live(true)]).toEqual([
    [3, 4],
    [1, 2, 4],
  ]);
});
