import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { STARLIFT, startNode } from '../support/command.js';
import { PIPELINE } from './store.js';

const dir = mkdtempSync(join(tmpdir(), 'starlift-usage-'));
const home = join(dir, 'home');
afterAll(() => rmSync(dir, { recursive: true }));

const cli = (args: string[], env = {}) =>
  startNode([STARLIFT, ...args], { cwd: dir, env: { ...process.env, STARLIFT_HOME: home, ...env } }).done;

async function closedPort() {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

test('--version is the package version', async () => {
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(await cli(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
});

test('every command has help, and the manual names its options', async () => {
  const manual = readFileSync('docs/commands.md', 'utf8');
  const listed = (await cli(['--help'])).stdout.split('Commands:')[1]!.match(/(?<=^ {2})\w+(?= \[options)/gm)!;
  expect(listed).toEqual(expect.arrayContaining(['run', 'report', 'schedule', 'worker']));
  for (const command of listed) {
    const { code, stdout } = await cli([command, '--help']);
    expect(code).toBe(0);
    for (const option of stdout.match(/--[a-z-]+/g)!) expect(manual, command).toContain(option);
  }
});

test.each([
  [[], 'Usage:'],
  [['rnu', 'shop'], 'Did you mean run?'],
  [['run'], "missing required argument 'pipeline'"],
  [['run', 'shop', '--set', 'input'], 'name=value'],
  [['run', 'shop', '--log-level', 'loud'], 'not a log level'],
  [['run', './nowhere'], 'no pipeline.yaml'],
  [['validate', 'nowhere'], 'Shipped examples: '],
  [['undo', 'shop', '1.5'], 'whole number'],
  [['schedule', 'shop', '--pause', '--delete'], 'cannot be used with'],
])('%j is bad usage', async (args, message) => {
  const { code, stdout, stderr } = await cli(args);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('a bad definition fails before a server starts, with a summary as JSON', async () => {
  writeFileSync(join(dir, 'bad.yaml'), PIPELINE.replace('select city from', 'select town from'));
  const { code, json } = await cli(['run', 'bad.yaml', '--json']);
  expect(code).toBe(2);
  expect(json).toMatchObject({ run_id: null, status: 'FAILED', error: expect.stringMatching(/bad\.yaml.*town/s) });
  expect(existsSync(home)).toBe(false);
});

test('validate and test need no server', async () => {
  writeFileSync(join(dir, 'good.yaml'), PIPELINE);
  const { json } = await cli(['validate', 'good.yaml', '--json']);
  expect(json.valid).toBe(true);
  expect(json.tables.dim_city.columns.map(({ name }) => name)).toEqual(['city_key', 'city']);
  const tested = await cli(['test', 'shop']);
  expect(tested).toMatchObject({ code: 0, stdout: expect.stringMatching(/[1-9]\d* passed, 0 failed/) });

  mkdirSync(join(dir, 'tests'));
  const wrong = { name: 'wrong', given: { sales: [{ id: 1, city: 'Oslo' }] }, expect: { fact_sales: [{ id: 2 }] } };
  writeFileSync(join(dir, 'tests', 'sales.yaml'), JSON.stringify(wrong));
  const failed = await cli(['test', 'good.yaml']);
  expect(failed).toMatchObject({ code: 1, stdout: expect.stringMatching(/^FAILED +wrong.*fact_sales.*1 failed/s) });
  expect(existsSync(home)).toBe(false);
});

test('an unreachable server is named, without a stack trace or the password', async () => {
  const port = await closedPort();
  const STARLIFT_DATABASE_URL = `postgres://loader:hunter2-secret@127.0.0.1:${port}/warehouse`;
  for (const args of [['runs'], ['run', 'shop'], ['worker']]) {
    const { code, stderr } = await cli(args, { STARLIFT_DATABASE_URL, TEMPORAL_ADDRESS: `127.0.0.1:${port}` });
    expect(code).toBe(1);
    expect(stderr).toMatch(/Check (STARLIFT_DATABASE_URL|TEMPORAL_ADDRESS)/);
    expect(stderr).not.toMatch(/^\s+at |hunter2/m);
  }
});
