import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { showLife, takeTurn } from '../../engine/control/runs.js';
import { listTree } from '../../engine/storage/files.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { embeddedHome } from '../support/embedded-home.js';
import { sandbox } from '../support/sandbox.js';
import { csv, idsAndValues, ownWorkbench, valuesOf } from './project.js';

const MEMBERS = 'select k, id from {s}.d order by 1';

async function loaded() {
  const bench = await ownWorkbench();
  const dimensions = { d: { sql: 'select id from s', key: 'k', natural_key: 'id' } };
  const project = await bench.project(idsAndValues({ archive: 'done' }, { dimensions }), { 'in/1.csv': csv('1,1') });
  await project.run();
  const deliver = (id) => (project.write(`in/${id}.csv`, csv(`${id},${id}`)), project.run());
  return { bench, project, deliver, marker: join(project.lake, '_starlift.json') };
}

/** Copies every table's rows and every sequence's value, and returns a function that puts them back. */
async function dump({ rows }, sql) {
  const tables = (
    await rows(`select format('%I.%I', schemaname, tablename) from pg_tables where schemaname in ('starlift', '{s}')`)
  ).flat();
  const sequences = await rows(
    `select 'starlift.' || sequencename, last_value from pg_sequences where schemaname = 'starlift'`,
  );
  await sql(tables.map((table, n) => `create table public.dump_${n} as table ${table}`).join(';'));
  return () =>
    sql(`set local session_replication_role = replica; truncate ${tables.join()};
      ${tables.map((table, n) => `insert into ${table} overriding system value table public.dump_${n};`).join('')}
      ${sequences.map(([name, value]) => `select setval('${name}', ${value});`).join('')}`);
}

/** Another Temporal namespace and worker on the same database. */
async function secondHome({ box }, { name }, lake) {
  const other = await sandbox();
  Object.assign(other.env, { STARLIFT_LAKE: lake ?? other.lake });
  await other.startWorker({ databaseUrl: box.databaseUrl });
  const start = () =>
    other.client.workflow.start(WORKFLOW_TYPE, {
      taskQueue: TASK_QUEUE,
      workflowId: crypto.randomUUID(),
      args: [{ pipeline: name }],
    });
  return { lake: other.lake, start };
}

test.each(['its marker', 'its files alone'])(
  'a database that is older than the lake is known by %s, and nothing is deleted',
  async (by) => {
    const message = /has the files of a run that this database has no record of: the database was restored/;
    const { bench, project, deliver, marker } = await loaded();
    const restore = await dump(project, bench.box.adminSql);
    await deliver(2);
    await restore();
    if (by === 'its files alone') rmSync(marker);
    const files = project.lakeFiles();

    // The first of these runs has the id of the lost one.
    for (const id of [3, 4])
      await expect(deliver(id)).rejects.toMatchObject({
        message: expect.stringMatching(message),
        details: [{ warnings: [] }],
      });
    await expect(project.run({ replay: true })).rejects.toThrow(message);
    expect([project.lakeFiles(), await project.rows(MEMBERS)]).toEqual([
      files,
      [
        [0, null],
        [1, 1],
      ],
    ]);
  },
);

test('a lake that is older than the database stops the run, until the right one is back', async () => {
  const { project, deliver } = await loaded();
  cpSync(project.lake, `${project.lake}-old`, { recursive: true });
  await deliver(2);
  renameSync(project.lake, `${project.lake}-new`);
  renameSync(`${project.lake}-old`, project.lake);
  await expect(deliver(3)).rejects.toThrow(/ends with run 1, but this database has published run 2/);

  rmSync(project.lake, { recursive: true });
  renameSync(`${project.lake}-new`, project.lake);
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3']);
});

test('a second home publishes nothing from a lake of its own, but works with the lake moved whole', async () => {
  const { bench, project, deliver } = await loaded();
  const other = await secondHome(bench, project);
  project.write('in/2.csv', csv('2,2'));
  await expect((await other.start()).result()).rejects.toMatchObject({
    cause: { message: expect.stringMatching(/it is another lake.*\n.*STARLIFT_HOME/) },
  });
  expect(await listTree(other.lake)).toEqual([]);
  await deliver(3);

  renameSync(bench.box.lake, other.lake);
  project.write('in/4.csv', csv('4,4'));
  await (await other.start()).result();
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3', '4,4']);
});

test('the lake of another database is refused, and keeps its files', async () => {
  const { project, bench } = await loaded();
  const files = project.lakeFiles();
  const stranger = await ownWorkbench((box) => (box.env.STARLIFT_LAKE = bench.box.lake));
  const namesake = await stranger.project(idsAndValues(), { 'in/1.csv': csv('9,9') });
  await expect(namesake.run()).rejects.toThrow(/holds the lake of a pipeline that this database has no record of/);
  expect(project.lakeFiles()).toEqual(files);
});

test('a run from a second Temporal waits its turn, also for a step that takes long', async () => {
  const { bench, project } = await loaded();
  const lock = await bench.database.connect();
  await lock.query(`begin; lock table ${project.name}.f in share mode`);
  let unlock = () => ((unlock = () => {}), lock.release(true));
  onTestFinished(() => unlock());
  project.write('in/2.csv', csv('2,2'));
  const live = await project.start();
  const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });
  await eventually(async () =>
    expect(
      await project.rows("select count(*) from pg_locks where not granted and relation = '{s}.f'::regclass"),
    ).toEqual([[1]]),
  );
  await eventually(async () =>
    expect(await project.rows('select alive_at is not null from starlift.pipelines')).toEqual([[true]]),
  );

  const second = await (await secondHome(bench, project, bench.box.lake)).start();
  await eventually(async () =>
    expect(await second.query('progress')).toMatchObject({ status: 'WAITING', waiting_for: 2 }),
  );
  unlock();
  expect([(await live.result()).sources.s.files, (await second.result()).sources.s.files]).toEqual([1, 0]);
});

test('a run whose Temporal is lost keeps the turn only while it shows life', async () => {
  const { bench, project } = await loaded();
  const lost = { workflowId: 'lost', runId: crypto.randomUUID() };
  await takeTurn(bench.database, project.name, 'load', lost);
  await project.sql(`update starlift.control set started_at = now() - interval '1 hour'`);
  await showLife(bench.database, lost);
  const next = await project.start();
  await vi.waitFor(async () => expect(await next.query('progress')).toMatchObject({ status: 'WAITING' }), 60_000);

  await project.sql(`update starlift.pipelines set alive_at = now() - interval '61 seconds'`);
  await next.result();
  expect((await project.rows('select status from starlift.control order by run_id')).flat()).toEqual([
    'FINISHED',
    'FAILED',
    'FINISHED',
  ]);
});

test('a command from a second home deploys nothing either', async () => {
  const { bench, project } = await loaded();
  const laptop = embeddedHome();
  laptop.env.STARLIFT_DATABASE_URL = bench.box.databaseUrl;
  const file = bench.box.write('laptop/pipeline.json', JSON.stringify({ name: project.name, ...idsAndValues() }));
  bench.box.write('laptop/in/test.csv', csv('99,99'));
  expect(await laptop.cli('run', file)).toMatchObject({ code: 1, stderr: expect.stringContaining('another lake') });
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1']);
});
