// `npm run record` adds what this release stores to histories/ and the stored*/ folders. It replaces no file that is there.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import proto from '@temporalio/proto';
import { expect, test, vi } from 'vitest';
import { columnDefinitions, readColumns } from '../../engine/postgres/table-columns.js';
import { TASK_QUEUE } from '../../workflows/contract.js';
import { csv, idsAndValues, ownWorkbench } from '../pipeline/project.js';
import { orders } from '../pipeline/shop.js';
import { filesBelow } from '../pipeline/traces.js';
import { DELIVERIES, EXPORTS, storedKeyed, STAR, storedStar, storedUpdates, UPDATES } from './stored-star.js';

function keep(name, text) {
  const path = join(import.meta.dirname, name);
  const neutral = text.replace(/[^\s"]*starlift-test-\w+/g, '/pipelines').replace(/\d+@[\w.-]+/g, 'worker');
  if (!existsSync(path)) writeFileSync(path, `${neutral}\n`);
}

async function keepHistory(name, handle, status) {
  await handle.result().catch(() => {});
  expect((await handle.describe()).status.name).toBe(status);
  const { History } = proto.temporal.api.history.v1;
  const history = History.toObject(History.fromObject(await handle.fetchHistory()), { longs: String, bytes: String });
  keep(`histories/${name}.json`, JSON.stringify(history));
}

async function dump(project, database) {
  const tables = [];
  const names = `select format('%I.%I', schemaname, tablename) from pg_tables where schemaname in ('starlift', '{s}')
    order by tablename <> 'pipelines', tablename <> 'control', 1`;
  for (const [name] of await project.rows(names)) {
    const [[rows]] = await project.rows(`select coalesce(json_agg(t), '[]')::text from ${name} t`);
    tables.push({ name, columns: columnDefinitions(await readColumns(database, name)), rows });
  }
  const lake = project.lakeFiles().map((path) => [relative(project.lake, path), readFileSync(path, 'base64')]);
  return { tables, lake };
}

test('record', async () => {
  const { project: create, database, box } = await ownWorkbench();
  const project = await create(storedStar(), DELIVERIES[0]);
  const [[version]] = await project.rows('select max(version) from starlift.migrations');
  const record = (name, handle, status) => keepHistory(`${version}-${name}`, handle, status);

  await record('load', await project.start(), 'COMPLETED');
  await record('nothing-new', await project.start(), 'COMPLETED');
  for (const [path, content] of Object.entries(DELIVERIES[1])) project.write(path, content);
  const { run_id } = await project.run();
  await record('undo', await project.start({ undo: run_id }), 'COMPLETED');
  await record('replay', await project.start({ replay: run_id }), 'COMPLETED');

  const stored = { version, undoable: run_id, star: await project.rows(STAR), ...(await dump(project, database)) };
  keep(`stored/${version}.json`, JSON.stringify(stored));

  const lock = await database.connect();
  await lock.query('begin; lock table p1.fact_orders in share mode');
  project.write('orders/3.csv', orders('5,c1,,1'));
  const reaches = (handle, progress) =>
    vi.waitFor(async () => expect(await handle.query('progress')).toMatchObject(progress), 30_000);
  const held = await project.start();
  await reaches(held, { step: 'finishRun' });
  const waiting = await project.start();
  await reaches(waiting, { status: 'WAITING' });
  await held.cancel();
  await record('cancelled', held, 'CANCELLED');
  lock.release(true);
  await record('waited', waiting, 'COMPLETED');

  await record('repair', await project.start({ repair: true }), 'COMPLETED');
  await project.redeploy({ ...storedStar(), webhook: { url: 'none' } });
  project.write('orders/4.csv', 'no,such,columns\n1,2,3\n');
  await record('failed', await project.start(), 'FAILED');
  vi.stubEnv('STARLIFT_WEBHOOK_URL', 'none');
  await record('never-began', await project.start({ pipeline: 'nowhere' }), 'FAILED');
  vi.unstubAllEnvs();
  const drop = { taskQueue: TASK_QUEUE, workflowId: 'drop', args: [{ pipeline: project.name }] };
  await record('drop', await box.client.workflow.start('dropPipeline', drop), 'COMPLETED');
});

test('record a state with removed rows', async () => {
  const { project: create, database } = await ownWorkbench();
  const project = await create(storedUpdates());
  for (const [path, content] of Object.entries(UPDATES)) {
    project.write(path, content);
    await project.run();
  }
  const [[version]] = await project.rows('select max(version) from starlift.migrations');
  keep(`stored-updates/${version}.json`, JSON.stringify({ version, ...(await dump(project, database)) }));
});

test('record keyed sources', async () => {
  const { project: create, database } = await ownWorkbench();
  const project = await create(storedKeyed(), { 's.csv': EXPORTS[0] });
  const [[version]] = await project.rows('select max(version) from starlift.migrations');
  await project.run();
  project.write('s.csv', EXPORTS[1]);
  await keepHistory(`${version}-keyed`, await project.start(), 'COMPLETED');
  keep(`stored-keyed/${version}.json`, JSON.stringify({ version, ...(await dump(project, database)) }));
});

test('record a backup with an erasure', async () => {
  const { project: create, box } = await ownWorkbench();
  const project = await create(idsAndValues(), { 'in/1.csv': csv('1,1', '2,2') });
  await project.run();
  const folder = join(box.dir, 'backup');
  expect((await box.cli('erase', project.name, 's', 'id=2', '--yes')).code).toBe(0);
  expect((await box.cli('backup', folder)).code).toBe(0);
  const [[version]] = await project.rows('select max(version) from starlift.migrations');
  const files = filesBelow(folder).map((path) => [relative(folder, path), readFileSync(path, 'base64')]);
  keep(`stored-backups/${version}.json`, JSON.stringify(files));
});
