import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { HomeLease, stopUnusedServers } from '../../worker/embedded/home.js';
import { freePort } from '../../worker/embedded/ports.js';
import { endProcess, isAlive } from '../../worker/embedded/process-mark.js';
import { withLock } from '../../worker/embedded/roster.js';
import { readSettings } from '../../worker/settings.js';
import { connectClient } from '../../worker/temporal-client.js';
import { embeddedHome } from '../support/embedded-home.js';
import { query } from '../support/query.js';
import { slowTest } from '../support/slow.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { until } from '../support/until.js';

const HOLD = resolve('tests/worker/hold-services.js');

async function hold(box) {
  const command = box.node(HOLD);
  await until(() => command.output().endsWith('}\n') || command.process.exitCode !== null);
  expect(command.output()).toMatch(/^\{/);
  const services = JSON.parse(command.output());
  return {
    ...command,
    services,
    sql: (text) => query(services.databaseUrl, text),
    async temporal(work) {
      const client = await connectClient({ namespace: 'default', connection: { address: services.temporalAddress } });
      return work(client).finally(() => client.connection.close());
    },
    async close() {
      command.process.kill('SIGTERM');
      expect((await command.done).code).toBe(0);
    },
  };
}

async function storeSomething(held) {
  await held.sql(`create table kept as select 'é' as letter`);
  await held.temporal((client) => client.workflow.start('runPipeline', { workflowId: 'kept', taskQueue: 'nobody' }));
}

async function expectItKept(held) {
  expect(await held.sql('select upper(letter) as letter from kept')).toEqual([{ letter: 'É' }]);
  const { status } = await held.temporal((client) => client.workflow.getHandle('kept').describe());
  expect(status.name).toBe('RUNNING');
}

test('commands that start at once share the servers, the last one out stops them, and their data stays', async () => {
  const box = embeddedHome();
  const [first, second] = await Promise.all([hold(box), hold(box)]);
  const servers = [box.server('postgres'), box.server('temporal')];
  expect(second.services).toEqual(first.services);

  await first.close();
  process.kill(-second.process.pid, 'SIGINT');
  await until(() => second.output().includes('interrupted'));
  await storeSomething(second);
  expect([box.server('postgres'), box.server('temporal')]).toEqual(servers);

  await second.close();
  expect(servers.map(isAlive)).toEqual([false, false]);
  await expectItKept(await hold(box));
});

test('Postgres is durable, on loopback and behind a private password, and the Web UI is served', async () => {
  const box = embeddedHome();
  const { sql, services, temporal } = await hold(box);
  const names = `'fsync', 'synchronous_commit', 'full_page_writes', 'listen_addresses', 'server_encoding'`;
  const rows = await sql(`select setting from pg_settings where name in (${names}) order by name`);
  expect(rows.map(({ setting }) => setting)).toEqual(['on', 'on', '127.0.0.1', 'UTF8', 'on']);
  expect(statSync(join(box.home, 'postgres-password')).mode & 0o777).toBe(0o600);
  await expect(query(services.databaseUrl.replace(/:\w+@/, ':wrong@'), 'select')).rejects.toThrow(/password/);
  expect((await fetch(services.uiUrl)).status).toBe(200);
  expect((await temporal((client) => client.workflow.count(`StarliftPipeline = 'x'`))).count).toBe(0);
});

slowTest('two homes that start at once get servers of their own', async () => {
  const [first, second] = await Promise.all([hold(embeddedHome()), hold(embeddedHome())]);
  await storeSomething(first);
  expect(await second.sql(`select to_regclass('kept') as found`)).toEqual([{ found: null }]);
  expect(second.services.temporalAddress).not.toBe(first.services.temporalAddress);
  expect(second.services.uiUrl).not.toBe(first.services.uiUrl);
});

test('a port that is taken is passed over', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const other = await freePort(server.address().port);
  expect(other).not.toBe(server.address().port);
  expect(await freePort(other)).toBe(other);
});

test('nothing needs repair after kill -9 of the servers, the command, or all of them', async () => {
  const box = embeddedHome();
  const killServers = () => ['postgres', 'temporal'].forEach((name) => process.kill(box.server(name).pid, 'SIGKILL'));
  let held = await hold(box);
  await storeSomething(held);

  // A busy session does not notice that its server has gone.
  const busy = held
    .sql(`set client_connection_check_interval = 0; do $$ begin loop end loop; end $$`)
    .catch(() => 'ended');
  await until(async () => (await held.sql(`select from pg_stat_activity where query like 'set client%'`)).length);
  const killed = [box.server('postgres'), box.server('temporal')];
  killServers();
  await until(() => !killed.some(isAlive) && box.server('postgres')?.ports && box.server('temporal')?.ports);
  expect(await busy).toBe('ended');
  held.process.kill('SIGKILL');
  await until(() => !box.server('postgres') && !box.server('temporal'));

  held = await hold(box);
  killServers();
  held.process.kill('SIGKILL');
  // As after a reboot: the recorded pids now belong to a stranger.
  const lockFile = join(box.home, 'postgres/data/postmaster.pid');
  await withLock(join(box.home, 'lock'), async () => {
    writeFileSync(lockFile, readFileSync(lockFile, 'utf8').replace(/^\d+/, `${process.pid}`));
    writeFileSync(join(box.home, 'temporal.json'), JSON.stringify({ ...killed[1], pid: process.pid }));
  });
  await expectItKept(await hold(box));
});

test('a first start that is killed while the databases are being made is done again', async () => {
  const box = embeddedHome();
  const command = box.node(HOLD);
  const postgres = join(box.home, 'postgres');
  await until(() => existsSync(postgres) && readdirSync(postgres).some((name) => name.startsWith('draft')), 2);
  command.process.kill('SIGKILL');
  const initdb = box.server('postgres');
  if (initdb) process.kill(-initdb.pid, 'SIGKILL');
  const held = await hold(box);
  await storeSomething(held);
  await expectItKept(held);
});

test('a copy of a home in use leaves the original alone, and a removed home leaves no server behind', async () => {
  const [original, copy] = [embeddedHome(), embeddedHome()];
  const held = await hold(original);
  const servers = [original.server('postgres'), original.server('temporal')];
  cpSync(original.home, copy.home, { recursive: true, filter: (path) => !/\/(postgres|temporal)$/.test(path) });
  expect(copy.server('postgres')).toBeUndefined();
  await stopUnusedServers(copy.home);
  expect(servers.map(isAlive)).toEqual([true, true]);

  rmSync(original.home, { recursive: true, maxRetries: 5 });
  await held.close();
  expect(servers.map(isAlive)).toEqual([false, false]);
  expect(existsSync(original.home)).toBe(false);
});

test('a command that restarts a server puts it where the other commands expect it', async () => {
  const box = embeddedHome();
  const [first, second] = [1, 2].map(() => new HomeLease(readSettings(box.env)));
  onTestFinished(() => first.release().then(() => second.release()));
  first.ports.temporal = { port: 0, uiPort: 0 };
  await first.acquire(['temporal']);
  await endProcess(box.server('temporal'), 'SIGKILL');
  await second.acquire(['temporal']);
  expect(box.server('temporal').ports).toEqual(first.ports.temporal);
});

test('a home that cannot be used is named, with the remedy', async () => {
  const box = embeddedHome();
  writeFileSync(box.home, '');
  expect((await box.node(HOLD).done).stderr).toMatch(/cannot use .*home #1.*Set STARLIFT_HOME/);
  rmSync(box.home);
});

test('the lock admits one holder at a time', async () => {
  const folder = temporaryFolder();
  let count = 0;
  const increment = async () => {
    const seen = count;
    await new Promise((resolve) => setTimeout(resolve, 5));
    count = seen + 1;
  };
  await Promise.all(Array.from({ length: 8 }, () => withLock(folder, increment)));
  expect(count).toBe(8);
});
