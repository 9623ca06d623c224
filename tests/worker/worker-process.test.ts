import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../worker/embedded/ports.js';
import { startS3 } from '../support/s3.js';
import { sandbox, type Sandbox } from '../support/sandbox.js';
import { ciTest, slowTest } from '../support/slow.js';
import { until } from '../support/until.js';
import { stepsOf } from './history.js';
import { expectedStar, orderFile, STAR, writeOrders, writePipeline } from './orders-pipeline.js';

async function workerProcess(box: Sandbox, ...flags: string[]) {
  const worker = box.spawn('worker', ...flags);
  await until(() => worker.output().includes('Worker started') || worker.process.exitCode !== null);
  expect(worker.process.exitCode, worker.output()).toBeNull();
  return worker;
}

function startRun(box: Sandbox, params = {}) {
  const args = [{ pipeline: 'orders', params }];
  return box.client.workflow.start('runPipeline', { taskQueue: 'starlift', workflowId: 'run', args });
}

/** Starts a run whose first step waits on a lock until `release` is called. */
async function stalledRun(box: Sandbox) {
  const folder = writePipeline(box.dir);
  writeOrders(folder, 2);
  expect((await box.cli('deploy', folder)).code).toBe(0);
  const blocker = new pg.Client(box.databaseUrl).on('error', () => {});
  await blocker.connect();
  await blocker.query('begin; lock table starlift.control');
  const run = await startRun(box);
  const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await until(async () => (await box.sql(waiting)).length > 0);
  return { run, release: () => blocker.end() };
}

test('on SIGTERM a worker finishes its running step, takes no other, and leaves the run to the next', async () => {
  const box = await sandbox();
  const first = await workerProcess(box);
  const { run, release } = await stalledRun(box);
  first.process.kill('SIGTERM');
  await until(() => first.output().includes('STOPPING'));
  await release();
  expect((await first.done).code).toBe(0);
  expect(await stepsOf(box.client, 'run')).toEqual([{ name: 'startControlRun', pid: first.process.pid, attempt: 1 }]);

  await box.startWorker();
  expect((await run.result()).status).toBe('FINISHED');
  expect(await box.sql(STAR)).toEqual(expectedStar(6));
});

slowTest('a step that outlasts the drain is retried by the next worker', async () => {
  const box = await sandbox();
  const first = await workerProcess(box, '--drain-seconds', '0');
  const { run, release } = await stalledRun(box);
  first.process.kill('SIGTERM');
  expect((await first.done).code).toBe(0);
  await release();

  await box.startWorker();
  expect((await run.result()).status).toBe('FINISHED');
  expect((await stepsOf(box.client, 'run'))[0]).toEqual({ name: 'startControlRun', pid: process.pid, attempt: 2 });
  expect(await box.sql(STAR)).toEqual(expectedStar(6));
});

test('a worker serves metrics, and logs JSON lines without the password', async () => {
  const box = await sandbox();
  const port = await freePort();
  const worker = await workerProcess(box, '--metrics', `${port}`, '--log-level', 'trace');
  const folder = writePipeline(box.dir);
  writeOrders(folder, 1);
  expect((await box.cli('run', folder)).code).toBe(0);
  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  expect(metrics).toMatch(/^temporal_activity_execution_latency_count\{.*activity_type="ingestBronze".*\} 1$/m);

  const rival = await box.cli('worker', '--metrics', `${port}`);
  expect(rival).toMatchObject({ code: 2, stderr: expect.stringContaining('Metrics cannot be served') });

  worker.process.kill('SIGTERM');
  const { stderr } = await worker.done;
  for (const line of stderr.trim().split('\n')) expect(JSON.parse(line)).toHaveProperty('level');
  expect(stderr).not.toContain(new URL(box.databaseUrl).password);
});

test('a worker with a wrong namespace or address ends with a message', async () => {
  const box = await sandbox();
  box.env.TEMPORAL_NAMESPACE = 'absent';
  expect(await box.cli('worker')).toMatchObject({ code: 2, stderr: expect.stringContaining('no namespace "absent"') });
  box.env.TEMPORAL_ADDRESS = `127.0.0.1:${await freePort()}`;
  expect(await box.cli('worker')).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot be reached') });
});

ciTest("two workers that share only Temporal, Postgres and S3 split one run's batches", async () => {
  const s3 = await startS3();
  onTestFinished(() => s3.stop());
  const box = await sandbox();
  Object.assign(box.env, s3.env, { STARLIFT_LAKE: `${s3.root}/lake`, STARLIFT_BATCH_FILES: '2' });
  for (let file = 0; file < 32; file++) await s3.put(`${s3.root}/in/${file}.json`, orderFile(file));
  expect((await box.cli('deploy', writePipeline(box.dir))).code).toBe(0);
  const pids = [];
  for (const name of ['a', 'b']) {
    box.env.STARLIFT_SCRATCH = join(box.dir, `scratch-${name}`);
    pids.push((await workerProcess(box, '--concurrency', '2')).process.pid);
  }

  const summary = await (await startRun(box, { input: `${s3.root}/in` })).result();
  expect(summary.sources.lines).toMatchObject({ files: 32, read: 96, loaded: 96, rejected: 0 });
  expect(await box.sql(STAR)).toEqual(expectedStar(96));
  const steps = await stepsOf(box.client, 'run');
  for (const step of ['ingestBronze', 'cleanSilver']) {
    const batches = steps.filter(({ name }) => name === step);
    expect(batches).toHaveLength(16);
    expect(new Set(batches.map(({ pid }) => pid))).toEqual(new Set(pids));
  }
  expect(steps.filter(({ attempt }) => attempt > 1)).toEqual([]);
  expect(readdirSync(box.dir).sort()).toEqual(['orders', 'scratch-a', 'scratch-b']);
});
