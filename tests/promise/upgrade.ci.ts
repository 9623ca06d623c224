// Upgrades from the real earlier releases. stored.test.ts and histories.test.ts do so from recordings, in less time.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Worker } from '@temporalio/worker';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { packageRoot } from '../../engine/package-root.js';
import { connectClient } from '../../worker/temporal-client.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { customers, orders } from '../pipeline/shop.js';
import { filesBelow, tracesInFiles } from '../pipeline/traces.js';
import { STARLIFT, startNode, type Command } from '../support/command.js';
import { embeddedHome } from '../support/embedded-home.js';
import { readDelta } from '../support/python.js';
import { query } from '../support/query.js';
import { sandbox } from '../support/sandbox.js';
import { until } from '../support/until.js';
import { commandOf, type Release } from './earlier-releases.js';
import { DELIVERIES, storedStar } from './stored-star.js';

// The first test of a release builds it.
vi.setConfig({ testTimeout: 600_000 });

const RELEASES: Release[] = ['0.1', '0.2'];

function writeFiles(dir: string, files: Record<string, string>) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, 'shop', path)), { recursive: true });
    writeFileSync(join(dir, 'shop', path), content);
  }
}

/** The pipeline file of a star with history, inferred members, corrections, a lookup and a table in the lake. */
function pipelineFile(filter = '') {
  const document = { name: 'shop', ...storedStar() };
  document.sources.orders.on_change = 'replace';
  document.facts.fact_orders.sql += filter;
  return { 'pipeline.yaml': stringify(document, { aliasDuplicateObjects: false }) };
}

/** One release's commands, in a folder and with its settings. */
function cli(program: string, { dir, env }) {
  function spawn(...args): Command {
    const command = startNode([program, ...args.map(String)], { cwd: dir, env });
    onTestFinished(async () => void (command.process.kill('SIGKILL'), await command.done));
    return command;
  }
  return {
    spawn,
    /** Returns what the command prints as JSON. */
    async succeed(...args) {
      const { code, stdout, stderr, json } = await spawn(...args, '--json').done;
      expect(code, `${args.join(' ')}: ${stdout}${stderr}`).toBe(0);
      return json;
    },
    /** Returns all that the command prints. */
    async fail(...args) {
      const { code, stdout, stderr } = await spawn(...args).done;
      expect(code, `${args.join(' ')}: ${stdout}${stderr}`).not.toBe(0);
      return stdout + stderr;
    },
    /** Starts `dev` or `worker`, and waits until it takes steps. */
    async serve(name: 'dev' | 'worker') {
      const command = name === 'dev' ? spawn('dev', '--show-password', '--json') : spawn('worker');
      await until(() => /database_url|Worker started/.test(command.output()) || command.process.exitCode !== null);
      expect(command.process.exitCode, command.output()).toBeNull();
      const setting = (key) => new RegExp(`"${key}": *"(.*?)"`).exec(command.output())?.[1];
      const stop = () => (command.process.kill('SIGTERM'), command.done);
      return { ...command, stop, url: setting('database_url'), address: setting('temporal_address') };
    },
  };
}

/** Each order with its amount, and the version of the customer that it points to. */
async function starOf(url: string) {
  const rows = await query(
    url,
    `select concat_ws(' ', f.id, amount, d.id, city) as line
     from shop.fact_orders f join shop.dim_customer d using (customer_key) order by f.id`,
  );
  return rows.map(({ line }) => line);
}

const keysOf = (url: string) => query(url, 'select customer_key, id, city from shop.dim_customer order by 1');

const FIRST_STAR = ['1 10.50 c1 Oslo', '2 20.00 c2 Lima', '3 30.00 c1 Oslo'];
const SECOND_STAR = ['1 10.50 c1 Oslo', '2 20.00 c2 Lima', '3 30.00 c1 Rome', '4 40.00 c9'];

/** A sandbox in which an earlier release has loaded the first delivery, and whose worker of that release is running. */
async function loadedBy(release: Release, skip) {
  const program = await commandOf(release, skip);
  const box = await sandbox();
  const [old, current] = [cli(program, box), cli(STARLIFT, box)];
  writeFiles(box.dir, { ...pipelineFile(), ...DELIVERIES[0] });
  const worker = await old.serve('worker');
  const { run_id } = await old.succeed('run', './shop');
  return { box, old, current, worker, runId: run_id, star: () => starOf(box.databaseUrl) };
}

async function expectHistoriesToReplay(address: string, atLeast: number) {
  const client = await connectClient({ namespace: 'default', connection: { address } });
  const workflowBundle = { codePath: join(packageRoot, 'dist/workflow-bundle.js') };
  const errors = [];
  try {
    for await (const { error } of Worker.runReplayHistories({ workflowBundle }, client.workflow.list().intoHistories()))
      errors.push(error?.message);
  } finally {
    await client.connection.close();
  }
  expect(errors.filter(Boolean)).toEqual([]);
  expect(errors.length).toBeGreaterThanOrEqual(atLeast);
}

/** Changes the name of the program that wrote a Parquet file, which no reader minds. A second call changes it back. */
function flipByte(path: string) {
  const bytes = readFileSync(path);
  const offset = bytes.lastIndexOf('uckDB') - 1;
  expect(offset).toBeGreaterThan(0);
  bytes[offset] ^= 1;
  writeFileSync(path, bytes);
}

test.for(RELEASES)(
  'a home of release %s opens, verifies and goes on, and its histories replay',
  async (release, { skip }) => {
    const program = await commandOf(release, skip);
    const home = embeddedHome();
    const [old, current] = [cli(program, home), cli(STARLIFT, home)];
    const lake = join(home.home, 'lake/shop');
    const load = (by, files) => (writeFiles(home.dir, files), by.succeed('run', './shop'));

    const oldDev = await old.serve('dev');
    await load(old, { ...pipelineFile(), ...DELIVERIES[0] });
    await load(old, DELIVERIES[1]);
    await load(old, { 'orders/1.csv': orders('1,c1,2024-02-01,11', '2,c2,2024-02-02,20', '3,c1,2024-04-01,30') });
    await old.succeed('undo', 'shop', (await load(old, { 'orders/3.csv': orders('5,c1,2024-05-02,50') })).run_id);
    const last = await load(old, {
      'orders/4.csv': orders('6,c2,2024-05-03,60'),
      ...(release === '0.2' && { 'customers/3.json': customers(['c3', 'Quito', '2024-01-01']) }),
    });
    if (release === '0.2') {
      await old.succeed('erase', 'shop', 'customers', 'id=c3', '--yes');
      await old.succeed('backup', 'old-backup');
    }
    const oldStar = ['1 11.00 c1 Oslo', '2 20.00 c2 Lima', '3 30.00 c1 Rome', '4 40.00 c9', '6 60.00 c2 Lima'];
    expect(await starOf(oldDev.url)).toEqual(oldStar);
    const oldKeys = await keysOf(oldDev.url);
    await oldDev.stop();

    const { url, address, stop } = await current.serve('dev');
    await expectHistoriesToReplay(address, 6);
    expect(await current.succeed('verify', 'shop')).toMatchObject({ passed: true });

    // The verify has given the old parts their hashes.
    const [part] = filesBelow(join(lake, '_state/dim_customer'));
    flipByte(part);
    expect(await current.fail('verify', 'shop')).toContain(`${basename(part)} is damaged`);
    flipByte(part);

    await current.succeed('undo', 'shop', last.run_id);
    expect([await starOf(url), await keysOf(url)]).toEqual([oldStar.slice(0, 4), oldKeys]);
    await current.succeed('erase', 'shop', 'orders', 'customer=c9', '--yes');
    const keys = oldKeys.filter(({ id }) => id !== 'c9');
    expect([await starOf(url), await keysOf(url)]).toEqual([oldStar.slice(0, 3), keys]);

    // What either release has erased stays out.
    const next = await load(current, {
      'orders/5.csv': orders('7,c1,2024-06-01,70', '8,c9,2024-06-01,80'),
      ...(release === '0.2' && { 'customers/4.json': customers(['c3', 'Quito', '2024-06-01']) }),
    });
    expect(next.tables.fact_orders.mode).toBe('incremental');
    const star = [...oldStar.slice(0, 3), '7 70.00 c1 Rome'];
    expect([await starOf(url), await keysOf(url)]).toEqual([star, keys]);

    for (const folder of ['_state', 'silver', 'gold']) rmSync(join(lake, folder), { recursive: true });
    await current.succeed('repair', 'shop');
    expect([await starOf(url), await keysOf(url)]).toEqual([star, keys]);
    const regions = await readDelta(join(lake, 'gold/by_region'));
    expect(regions.map(({ id, region }) => `${id} ${region}`).sort()).toEqual(['c1 north', 'c1 south']);
    await current.succeed('backup', 'new-backup');
    await stop();

    const backups = { 'new-backup': [star, keys], ...(release === '0.2' && { 'old-backup': [oldStar, oldKeys] }) };
    for (const [folder, expected] of Object.entries(backups)) {
      const box = await sandbox();
      await box.startWorker();
      const restored = cli(STARLIFT, box);
      await restored.succeed('restore', join(home.dir, folder));
      expect([await starOf(box.databaseUrl), await keysOf(box.databaseUrl)], folder).toEqual(expected);
      await restored.succeed('verify', 'shop');
    }
  },
);

test.for(RELEASES)(
  'upkeep asks for a run first if release %s has deployed a definition and not published it',
  async (release, { skip }) => {
    const { box, old, current, worker, runId, star } = await loadedBy(release, skip);
    writeFiles(box.dir, pipelineFile(' where amount > 15'));
    await old.succeed('deploy', './shop');
    await worker.stop();

    await box.startWorker();
    cpSync(join(box.dir, 'shop/orders'), join(box.dir, 'moved'), { recursive: true });
    const erase = ['erase', 'shop', 'orders', 'id=3', '--yes'];
    for (const command of [erase, ['undo', 'shop', runId], ['move', 'shop', 'shop/orders', 'moved']])
      expect(await current.fail(...command)).toContain('starlift run shop');
    expect(await star()).toEqual(FIRST_STAR);

    await current.succeed('run', 'shop');
    expect(await star()).toEqual(FIRST_STAR.slice(1));
    await current.succeed(...erase);
    expect(await star()).toEqual([FIRST_STAR[1]]);
  },
);

test.for(RELEASES)(
  'a worker of release %s that outlives the upgrade cannot publish an erased record',
  async (release, { skip }) => {
    const { box, star } = await loadedBy(release, skip);
    // With a namespace for each worker, it is not left to chance which of them takes a step.
    const upgraded = await sandbox();
    Object.assign(upgraded.env, { STARLIFT_DATABASE_URL: box.databaseUrl, STARLIFT_LAKE: box.lake });
    await upgraded.startWorker();
    const current = cli(STARLIFT, upgraded);
    await current.succeed('erase', 'shop', 'customers', 'city=Lima', '--yes');
    const erased = FIRST_STAR.with(1, '2 20.00 c2');

    writeFiles(box.dir, { 'customers/2.json': customers(['c2', 'Lima', '2024-01-02'], ['c1', 'Rome', '2024-03-01']) });
    const start = { taskQueue: TASK_QUEUE, workflowId: 'as-by-a-schedule', args: [{ pipeline: 'shop' }] };
    await expect(box.client.workflow.execute(WORKFLOW_TYPE, start)).rejects.toMatchObject({
      cause: { message: expect.stringContaining('a worker of an earlier Starlift release') },
    });
    expect([await star(), await tracesInFiles([box.lake], ['Lima'])]).toEqual([erased, []]);

    await current.succeed('run', 'shop');
    expect(await star()).toEqual(erased.with(2, '3 30.00 c1 Rome'));
  },
);

test.for([
  { release: '0.1', command: 'run', args: [], expected: SECOND_STAR },
  { release: '0.2', command: 'run', args: [], expected: SECOND_STAR },
  { release: '0.2', command: 'undo', args: [1], expected: [] },
  { release: '0.2', command: 'erase', args: ['orders', 'id=1', '--yes'], expected: FIRST_STAR.slice(1) },
])(
  'the $command that a worker of release $release has planned is finished by a new worker',
  async ({ release, command, args, expected }, { skip }) => {
    const { box, old, current, worker, star } = await loadedBy(release, skip);
    writeFiles(box.dir, DELIVERIES[1]);

    // The lock holds the first step until the worker has been told to take no other.
    const lock = new pg.Client(box.databaseUrl).on('error', () => {});
    await lock.connect();
    await lock.query('begin; lock table starlift.steps in exclusive mode');
    const started = old.spawn(command, 'shop', ...args);
    await until(
      async () =>
        (await box.sql(`select from pg_locks where not granted and relation = 'starlift.steps'::regclass`)).length,
    );
    const stopped = worker.stop();
    await until(() => worker.output().includes('STOPPING'));
    await lock.end();
    await stopped;
    expect(await box.sql('select step from starlift.steps where result is not null')).toEqual([
      { step: 'startControlRun' },
    ]);

    await box.startWorker();
    expect((await started.done).code, started.output()).toBe(0);
    expect(await star()).toEqual(expected);
    expect(await current.succeed('verify', 'shop')).toMatchObject({ passed: true, run_id: 2 });
  },
);
