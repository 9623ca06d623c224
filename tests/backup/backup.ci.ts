import { cpSync, existsSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/library/starlift.js';
import { CONTROL_TABLES } from '../../engine/control/control-tables.js';
import { listBelow } from '../../engine/storage/files.js';
import { localStore } from '../../engine/storage/local/local-store.js';
import { csvTarget } from '../../engine/targets/csv/csv-target.js';
import { workbench } from '../pipeline/project.js';
import { customers, orders } from '../pipeline/shop.js';
import { readDeltaTables } from '../support/python.js';
import { startS3 } from '../support/s3.js';
import { emptyHome, fullShop, shopFiles } from './homes.js';

const bench = await workbench();
const old = new Starlift({ env: bench.box.env });
afterAll(async () => {
  await old.close();
  await bench.close();
});
afterEach(() => void vi.restoreAllMocks());

const shop = await bench.project(fullShop(), shopFiles);
const folderFor = (name) => join(bench.box.dir, name);
const STAR = `select f.*, d.* from p1.fact_orders f join p1.dim_customer d using (customer_key) order by f.id`;
const LEDGER = 'select * from starlift.files order by file_id';
const idsIn = async (...folders) =>
  (await readDeltaTables(folders)).map(({ rows }) => rows.map(({ id }) => id).sort((a, b) => a - b));

await shop.run();
shop.write('customers/2.json', customers(['c0', 'Rome', '2024-01-01'], ['c1', 'Bern', '2024-03-01']));
shop.write('orders/2.csv', orders('4,c0,2024-05-01,40', '5,c2,2024-05-01,x\ty'));
const second = await shop.run();

test('a backup taken while runs publish and sweep restores as one published moment', async () => {
  const download = localStore.download.bind(localStore);
  let published;
  const replay = async () => {
    shop.write('orders/3.csv', orders('6,c9,2024-06-01,60'));
    await shop.run();
    // A replay writes silver and the states anew, and sweeps those that the first snapshot names.
    const { run_id } = await shop.run({ replay: true });
    published = { run_id, star: await bench.box.sql(STAR), ledger: await bench.box.sql(LEDGER) };

    // The next run stays short of its publish while the second snapshot is taken.
    shop.write('orders/4.csv', orders('7,c1,2024-07-01,70'));
    await new Promise<void>((reached) => {
      vi.spyOn(csvTarget, 'stage').mockImplementationOnce(() => {
        reached();
        return new Promise((_, fail) => (stop = fail));
      });
      void shop.start().then((handle) => (unfinished = handle));
    });
  };
  let stop, unfinished, replaying;
  const fetched: string[] = [];
  vi.spyOn(localStore, 'download').mockImplementation(async (path, ...rest) => {
    if (path.endsWith('.parquet')) fetched.push(path);
    if (/silver.*parquet$/.test(path)) await (replaying ??= replay());
    return download(path, ...rest);
  });
  const backup = await old.backup(folderFor('busy'));
  stop(new Error('Not now.'));
  await unfinished.result();
  vi.restoreAllMocks();
  expect(backup.pipelines).toEqual([{ name: 'p1', run_id: published.run_id }]);
  expect(new Set(fetched).size).toBe(fetched.length);
  expect(await listBelow(backup.folder)).toHaveLength(backup.files + 1);
  expect(await idsIn(join(shop.dir, 'out/shared'))).toEqual([[1, 2, 3, 4, 6, 7]]);

  const home = await emptyHome();
  const restored = await home.starlift.restore(backup.folder);
  expect(await home.box.sql(STAR)).toEqual(published.star);
  expect(await home.box.sql(LEDGER)).toEqual(published.ledger);
  expect((await home.starlift.runs('p1', { limit: 2 })).map(({ kind, status }) => [kind, status])).toEqual([
    ['restore', 'FINISHED'],
    ['load', 'CANCELLED'],
  ]);
  // The old home had gone on, and its outputs are taken over.
  const tables = [
    join(shop.dir, 'out/shared'),
    join(home.box.lake, 'p1/gold/gold'),
    join(home.box.lake, 'p1/silver/orders'),
  ];
  expect(await idsIn(...tables)).toEqual(tables.map(() => [1, 2, 3, 4, 6]));
  expect(readFileSync(join(shop.dir, 'out/sheet.csv'), 'utf8').match(/^\d/gm)).toEqual(['1', '2', '3', '4', '6']);
  expect(restored.warnings).toEqual([
    expect.stringMatching(/out.shared is outside/),
    expect.stringMatching(/sheet.csv/),
  ]);
  expect((await home.starlift.run('p1')).sources.orders).toMatchObject({ files: 1, loaded: 1 });
  await expect(home.starlift.restore(backup.folder)).rejects.toThrow('is not empty: it has the pipeline p1');
});

test('what is not a whole backup of this home is refused, and a killed one is completed', async () => {
  const folder = folderFor('refusals');
  bench.box.write('refusals/lake/mine.txt', 'mine');
  await expect(old.backup(folder)).rejects.toThrow('is not empty: it holds lake/mine.txt');
  rmSync(folder, { recursive: true });
  symlinkSync(bench.box.lake, folderFor('link'));
  await expect(old.backup(folderFor('link/a/b'))).rejects.toThrow('lies within the lake');
  const astray = new Starlift({ env: { ...bench.box.env, STARLIFT_LAKE: folderFor('other-lake') } });
  await expect(astray.backup(folder).finally(() => astray.close())).rejects.toThrow('another lake');
  await bench.box
    .sql(`insert into starlift.control (pipeline, kind, workflow_id, workflow_run_id, status, holds_turn, summary)
    values ('p1', 'drop', 'w', 'r', 'FAILED', false, '{}')`);
  await expect(old.backup(folder)).rejects.toThrow('p1 is half dropped');
  await bench.box.sql(`delete from starlift.control where kind = 'drop'`);
  expect(existsSync(folder)).toBe(false);

  const part = shop.lakeFiles().find((path) => /_state.*parquet$/.test(path))!;
  renameSync(part, `${part}.away`);
  await expect(old.backup(folder)).rejects.toThrow(/is missing from the lake.*\nRun "starlift repair p1"/);
  renameSync(`${part}.away`, part);
  const home = await emptyHome();
  await expect(home.starlift.restore(folder)).rejects.toThrow('holds no finished backup');
  await expect(home.starlift.backup(folder)).rejects.toThrow('nothing to back up');
  await old.backup(folder);
  await expect(old.backup(folder)).rejects.toThrow('holds a finished backup');

  const files = await listBelow(folder);
  const spoilt = async (pattern: RegExp, change?: (text: string) => string) => {
    const copy = join(home.box.dir, 'copy');
    cpSync(folder, copy, { recursive: true });
    const path = join(
      copy,
      files.findLast((file) => pattern.test(file))!,
    );
    if (change) writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1');
    else rmSync(path);
    return home.starlift.restore(copy);
  };
  await expect(spoilt(/parquet$/, (text) => `x${text.slice(1)}`)).rejects.toThrow('differs from its hash');
  await expect(spoilt(/parquet$/)).rejects.toThrow('is missing, so this backup is damaged');
  await expect(spoilt(/-rejects-/, () => '')).rejects.toThrow('differs from its hash');
  await expect(spoilt(/^manifest/, (text) => text.replace('"p1"', '"p2"'))).rejects.toThrow('not as the backup wrote');
  await expect(spoilt(/^manifest/, (text) => text.replace('"format": ', '$&9'))).rejects.toThrow('Upgrade Starlift');
  await home.box.sql('create schema p1; create table p1.fact_orders ()');
  await expect(home.starlift.restore(folder)).rejects.toThrow('it has the table "p1"."fact_orders"');
  await home.box.sql('drop table p1.fact_orders');
  expect(await home.lakeFiles()).toEqual([]);
  const stranger = home.box.write('lake/notes.txt', '');
  await expect(home.starlift.restore(folder)).rejects.toThrow('is not empty: it holds notes.txt');
  rmSync(stranger);

  // A restore stops among the lake's files, then at its last table, and then in its run.
  vi.spyOn(localStore, 'put').mockRejectedValueOnce(new Error('Killed.'));
  await expect(home.starlift.restore(folder)).rejects.toThrow('Killed.');
  expect(await home.lakeFiles()).not.toEqual([]);
  await home.box.sql(`create type p1.rates as enum ()`);
  await expect(home.starlift.restore(folder)).rejects.toThrow('already exists');
  await home.box.sql(`drop type p1.rates`);
  expect(await home.rows('select count(*)::int from starlift.pipelines')).toEqual([[0]]);
  rmSync(join(shop.dir, 'out'), { recursive: true });
  const foreign = shop.write('out/shared/theirs.parquet', '');
  await expect(home.starlift.restore(folder)).rejects.toThrow(/did not write[^]*run the restore again/);
  rmSync(foreign);
  await home.starlift.restore(folder);
  expect(await home.box.sql(STAR)).toEqual(await bench.box.sql(STAR));
  expect(await idsIn(join(shop.dir, 'out/shared'))).toEqual([[1, 2, 3, 4, 6, 7]]);
});

test('a local lake is restored to S3 with its edits and its borrower, and goes on', async () => {
  const s3 = await startS3();
  onTestFinished(s3.stop);
  Object.assign(process.env, s3.env);
  const returns = {
    name: 'a-returns',
    sources: { s: { path: 'in/*.csv', columns: { id: 'text', day: 'date' } } },
    facts: {
      back: {
        sql: 'select id, day from s',
        references: { ck: { dimension: 'p1.dim_customer', match: 'id', as_of: 'day' } },
      },
    },
  };
  const borrower = await bench.project(
    { ...returns, facts: { ...returns.facts, former: { sql: 'select id from s' } } },
    { 'in/1.csv': 'id,day\nc1,2024-05-01\n' },
  );
  await old.run('a-returns');
  await borrower.redeploy(returns);
  await old.run('a-returns');
  await bench.project({ ...returns, name: 'unrun' });
  await old.schedule('p1', { cron: '0 6 * * *', paused: true });
  await bench.box.sql(`create type p1.mood as enum ('fine');
    alter table p1.rates add mood p1.mood default 'fine'; update p1.rates set rate = 2, note = E'a\\tb\\n\\\\N é';
    update starlift.validation_definition set column_size = 20 where column_name = 'city';
    insert into starlift.erasures values ('p1', 'orders', 'customer', 'abc', 3, 1, true)`);
  const backup = await old.backup(`${s3.root}/backup/`);
  expect(backup.pipelines.map(({ name }) => name)).toEqual(['p1', 'a-returns', 'unrun']);

  const home = await emptyHome(`${s3.root}/lake`);
  const { code, stdout, stderr } = await home.box.cli('restore', backup.folder, '--quiet');
  expect([code, stderr]).toEqual([0, expect.stringContaining(`p1 overwrites ${shop.dir}/out/shared`)]);
  expect(stdout).toContain('starlift schedule p1 --id starlift-p1 --cron "0 6 * * *" --time-zone UTC --pause');
  expect(stdout).toContain('a-returns: former is no longer loaded');
  const unchanged = ['validation_definition', 'files', 'seen_files', 'rejects', 'log_validation', 'erasures'];
  for (const table of [
    ...unchanged.map((name) => `starlift.${name}`),
    'p1.rates',
    'p1.dim_customer',
    'a_returns.back',
  ]) {
    const query = `select t::text from ${table} t order by 1`;
    const rows = await bench.box.sql(query);
    expect([rows.length > 0, await home.box.sql(query)], table).toEqual([true, rows]);
  }

  shop.write('orders/5.csv', orders('8,c2,2024-08-01,80'));
  const next = await home.starlift.run('p1');
  expect([next.sources.orders.files, next.tables.fact_orders.mode, next.warnings]).toEqual([
    1,
    'incremental',
    [expect.stringContaining('customers: 2 file(s) were loaded under earlier rules')],
  ]);
  const [gold] = await readDeltaTables([`${s3.root}/lake/p1/gold/gold`], s3.env);
  expect(gold.rows.find(({ id }) => id === 8).gross).toBe('160.00');
  await home.starlift.undo('p1', second.run_id);
  expect((await home.rows('select id from p1.fact_orders order by 1')).flat()).toEqual([1, 2, 3, 6, 7, 8]);
  const [[row]] = await home.rows('select _row from p1.fact_orders where id = 2');
  expect((await home.starlift.trace('p1', row as string)).raw).toContain('2024-02-02');
});

test('a backup knows every control table', async () => {
  const tables = await bench.box.sql(`select tablename from pg_tables where schemaname = 'starlift'`);
  expect(tables.map(({ tablename }) => tablename).sort()).toEqual(
    [...Object.keys(CONTROL_TABLES), 'identity', 'migrations'].sort(),
  );
});
