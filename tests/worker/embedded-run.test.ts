import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { isAlive } from '../../worker/embedded/process-mark.js';
import { connectClient } from '../../worker/temporal-client.js';
import { embeddedHome } from '../support/embedded-home.js';
import { query } from '../support/query.js';
import { ciTest, slowTest } from '../support/slow.js';
import { until } from '../support/until.js';
import { stepsOf } from './history.js';
import { expectedStar, orderFile, STAR, writeOrders, writePipeline } from './orders-pipeline.js';

slowTest('two runs at once on a new home both finish, and leave no server up', async () => {
  const box = embeddedHome();
  const [short, long] = [writePipeline(box.dir, 'short'), writePipeline(box.dir)];
  writeOrders(short, 1);
  writeOrders(long, 20);
  box.env.STARLIFT_BATCH_FILES = '1';
  const outcomes = await Promise.all([short, long].map((folder) => box.cli('run', folder, '--json', '--quiet')));
  expect(outcomes).toMatchObject(
    [3, 60].map((rows) => ({ code: 0, stderr: '', json: { tables: { fact_line: { rows } } } })),
  );
  expect([box.server('postgres'), box.server('temporal')]).toEqual([undefined, undefined]);
});

ciTest('the worker of dev does the work of other commands, also after both servers were killed', async () => {
  const box = embeddedHome();
  const folder = writePipeline(box.dir);
  writeOrders(folder, 1);
  const dev = box.spawn('dev', '--json', '--show-password');
  await until(() => dev.output().includes('}') || dev.process.exitCode !== null);
  const { temporal_address: address, database_url: databaseUrl } = JSON.parse(dev.output());
  expect((await box.cli('run', folder)).code).toBe(0);

  const killed = [box.server('postgres'), box.server('temporal')];
  for (const { pid } of killed) process.kill(pid, 'SIGKILL');
  await until(() => !killed.some(isAlive));
  await until(() => box.server('postgres')?.ports && box.server('temporal')?.ports);
  writeFileSync(join(folder, 'data', '1.json'), orderFile(1));
  expect((await box.cli('run', folder)).code).toBe(0);
  expect(await query(databaseUrl, STAR)).toEqual(expectedStar(6));
  const [{ workflow_id }] = await query(databaseUrl, 'select workflow_id from starlift.control order by 1 desc');
  const client = await connectClient({ namespace: 'default', connection: { address } });
  const steps = await stepsOf(client, workflow_id).finally(() => client.connection.close());
  expect(new Set(steps.map(({ pid }) => pid))).toEqual(new Set([dev.process.pid]));

  box.env.STARLIFT_LAKE = join(box.dir, 'another-lake');
  expect(await box.cli('run', folder)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('different STARLIFT_LAKE'),
  });

  dev.process.kill('SIGINT');
  expect((await dev.done).code).toBe(0);
  expect([box.server('postgres'), box.server('temporal')]).toEqual([undefined, undefined]);
});
