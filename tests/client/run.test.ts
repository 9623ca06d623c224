import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { json as readJson } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startNode } from '../support/command.js';
import { sandbox } from '../support/sandbox.js';
import { ENDLESS, writeSales, writeStore } from './store.js';

const PATIENCE = { timeout: 60_000, interval: 100 };

test('run says that no worker polls, then shows the summary once one does', async () => {
  const box = await sandbox();
  writeStore(box);
  const run = box.spawn('run', 'store');
  await vi.waitFor(() => expect(run.output()).toContain('No worker polls'), PATIENCE);
  await box.startWorker();
  const { code, stdout } = await run.done;
  expect(code).toBe(0);
  expect(stdout).toMatch(/^Run 1 of store finished in/);
  expect(stdout).toMatch(/sales +1 +3 +2 +1\n/);
  expect(stdout).toMatch(/fact_sales +2 +recompute +\w/);
  expect(stdout).toContain('starlift rejects store --run 1');
  expect(stdout).toContain('starlift sql "select * from store.fact_sales limit 10"');
});

test('params, the development copy and failures, as JSON', async () => {
  const box = await sandbox();
  await box.startWorker();
  writeStore(box);
  writeSales(box, 'a=b/other.csv', ['9,Quito,1']);

  const dev = await box.cli('run', 'store', '--dev', '--set', 'input=a=b', '--json', '--quiet');
  expect(dev).toMatchObject({ code: 0, stderr: '', json: { pipeline: 'store-dev', sources: { sales: { read: 1 } } } });
  expect((await box.cli('runs', 'store', '--dev', '--json')).json).toHaveLength(1);
  expect((await box.cli('runs', 'store', '--json')).json).toEqual([]);

  const missing = await box.cli('run', 'store', '--set', 'input=nowhere', '--json');
  expect(missing).toMatchObject({ code: 1, json: { status: 'FAILED', error: expect.stringContaining('nowhere') } });
  expect(missing.stderr).not.toMatch(/^\s+at /m);

  const pipelinesOf = async (...flags) => (await box.cli('runs', '--json', ...flags)).json.map((run) => run.pipeline);
  expect(await pipelinesOf()).toEqual(['store', 'store-dev']);
  expect(await pipelinesOf('--dev')).toEqual(['store-dev']);

  const misspelt = await box.cli('run', 'store', '--set', 'inptu=x', '--json');
  expect(misspelt).toMatchObject({ code: 2, json: { status: 'FAILED', error: expect.stringContaining('"input"?') } });
});

test('Ctrl-C cancels the run and publishes nothing', async () => {
  const box = await sandbox();
  await box.startWorker();
  writeStore(box, undefined, ENDLESS);
  const run = box.spawn('run', 'store', '--json');
  await vi.waitFor(() => expect(run.output()).toContain('Checking and publishing'), PATIENCE);
  run.process.kill('SIGINT');
  expect(await run.done).toMatchObject({ code: 1, json: { run_id: 1, status: 'CANCELLED' } });
  expect(await box.sql('select status from starlift.control')).toEqual([{ status: 'CANCELLED' }]);
  expect(await box.sql(`select tablename from pg_tables where schemaname = 'store'`)).toEqual([]);
});

test('Ctrl-C does not wait for a worker that is not there', async () => {
  const box = await sandbox();
  writeStore(box);
  const run = box.spawn('run', 'store', '--json');
  await vi.waitFor(() => expect(run.output()).toContain('No worker polls'), PATIENCE);
  run.process.kill('SIGINT');
  expect(await run.done).toMatchObject({ code: 1, json: { run_id: null, status: 'CANCELLED' } });
});

test('a detached run finishes on the embedded Temporal after the command has left', async () => {
  const box = await sandbox();
  for (const name of Object.keys(box.env)) if (/^TEMPORAL_(?!CLI)/.test(name)) delete box.env[name];
  writeStore(box);
  const { code, json } = await box.cli('run', 'store', '--detach', '--json');
  expect(code).toBe(0);
  const finished = [{ workflow_id: json.workflow_id, status: 'FINISHED' }];
  await vi.waitFor(async () => {
    expect(await box.sql('select workflow_id, status from starlift.control')).toEqual(finished);
    expect(() => readFileSync(join(box.env.STARLIFT_HOME!, 'temporal.json'))).toThrow('ENOENT');
  }, PATIENCE);
});

test('a worker tells the webhook, logs no secret and drains on SIGTERM', async () => {
  const box = await sandbox();
  const received = [];
  const hook = createServer(async (request, response) => {
    received.push(await readJson(request));
    response.end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void hook.close());
  await once(hook, 'listening');
  box.env.STARLIFT_WEBHOOK_URL = `http://127.0.0.1:${(hook.address() as AddressInfo).port}/hooks/private-path`;
  const worker = box.spawn('worker', '--log-level', 'trace');

  writeStore(box);
  await box.cli('run', 'store');
  writeSales(box, 'store/data/first.csv', ['1,Changed,1']);
  await box.cli('run', 'store');
  expect(received).toMatchObject([
    { run_id: 1, status: 'FINISHED', tables: { fact_sales: { rows: 2 } } },
    { run_id: 2, status: 'FAILED', error: expect.stringContaining('on_change') },
  ]);

  worker.process.kill('SIGTERM');
  const { code, stderr } = await worker.done;
  expect(code).toBe(0);
  const messages = stderr
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line).msg);
  expect(messages).toContain('Worker started');
  expect(stderr).not.toContain('private-path');
  expect(stderr).not.toContain(new URL(box.databaseUrl).password);
});

test("the manual's library example runs, and its process ends", async () => {
  const box = await sandbox();
  await box.startWorker();
  const [, example] = /```js\n(.*?)```/s.exec(readFileSync('docs/library.md', 'utf8'))!;
  const script = box.write('load.mjs', example!.replace("'starlift'", `'${pathToFileURL('dist/client/index.js')}'`));
  const { code, stdout, stderr } = await startNode([script], { cwd: box.dir, env: box.env }).done;
  expect(code, stderr).toBe(0);
  const [{ count }] = await box.sql('select count(*) from shop.fact_orders');
  expect(stdout).toContain(`Run 1 left ${count} orders.`);
});
