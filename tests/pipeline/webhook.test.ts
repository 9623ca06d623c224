import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json as readJson } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { workbench } from './project.js';

const received = [];
const hook = createServer(async (request, response) => {
  const { status, text } = (await readJson(request)) as Record<string, string>;
  received.push({ path: request.url, status, text, login: request.headers.authorization });
  response.writeHead(request.url === '/broken' ? 500 : 200).end();
});
let bench, host;

beforeAll(async () => {
  await once(hook.listen(0, '127.0.0.1'), 'listening');
  host = `127.0.0.1:${(hook.address() as AddressInfo).port}`;
  bench = await workbench();
});
afterAll(async () => {
  await bench.close();
  hook.close();
});
beforeEach(() => void (received.length = 0));

const withWebhook = (webhook) =>
  bench.project(
    {
      params: { channel: 'loads' },
      sources: { lines: { path: 'in/*.csv', columns: { id: 'bigint' } } },
      facts: { fact_lines: { sql: 'select id from lines' } },
      webhook,
    },
    { 'in/1.csv': 'id\n1\n' },
  );

async function finishThenFail(project, input = {}) {
  await project.run(input);
  project.write('in/1.csv', 'id\n2\n3\n');
  await expect(project.run(input)).rejects.toThrow(/on_change/);
}

test("url takes the run's params and a login, and hears of finished and failed runs", async () => {
  await finishThenFail(await withWebhook({ url: `http://ann:pw@${host}/\${channel}` }), { params: { channel: 'ops' } });
  const login = `Basic ${btoa('ann:pw')}`;
  expect(received).toEqual([
    { path: '/ops', login, status: 'FINISHED', text: expect.stringContaining('is FINISHED') },
    { path: '/ops', login, status: 'FAILED', text: expect.stringContaining('on_change') },
  ]);
});

test("url_env names a worker's variable, and on picks the outcomes", async () => {
  vi.stubEnv('TEAM_HOOK', `http://${host}/team`);
  onTestFinished(() => void vi.unstubAllEnvs());
  await finishThenFail(await withWebhook({ url_env: 'TEAM_HOOK', on: ['failed'] }));
  expect(received).toMatchObject([{ path: '/team', status: 'FAILED' }]);
});

test('a webhook that fails is tried three times, and adds only a warning', async () => {
  const summary = await (await withWebhook({ url: `http://${host}/broken` })).run();
  expect(summary).toMatchObject({ status: 'FINISHED', warnings: [expect.stringContaining('answered 500')] });
  expect(received).toHaveLength(3);
});
