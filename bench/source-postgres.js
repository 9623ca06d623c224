import { execFileSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { HomeLease } from '../dist/worker/embedded/home.js';
import { freePort, LOOPBACK } from '../dist/worker/embedded/ports.js';
import { postgresAccount } from '../dist/worker/embedded/postgres-account.js';
import { postgresPrograms } from '../dist/worker/embedded/postgres-programs.js';
import { ensurePostgres, postgresUrl } from '../dist/worker/embedded/postgres.js';
import { ServerProcess } from '../dist/worker/embedded/server-process.js';
import { readSettings } from '../dist/worker/settings.js';

/** All else is as Postgres has it by default. */
const SOURCE_SETTINGS = {
  listen_addresses: LOOPBACK,
  unix_socket_directories: '',
  wal_level: 'logical',
  dynamic_shared_memory_type: 'sysv',
};

/** Runs a Postgres in `home` while `work` does. By default it is started, and made if need be, as the warehouse is. */
export async function withPostgres(home, work, start = (cache) => ensurePostgres(home, cache, { port: 0 })) {
  const settings = readSettings({ ...process.env, STARLIFT_HOME: home });
  // The lease stops the server even if the benchmark is killed.
  const lease = new HomeLease(settings);
  try {
    const url = postgresUrl(home, await start(settings.cache));
    await lease.acquire(['postgres']);
    const client = new pg.Client(url);
    await client.connect();
    const sql = async (text) => (await client.query(text)).rows;
    return await work({ url, client, sql }).finally(() => client.end());
  } finally {
    await lease.release();
  }
}

/** Gives `work` the same servers with a `source`: a copy of a cached server, so that the cache never changes. */
export async function withSource(servers, { home }, work) {
  const copy = mkdtempSync(join(servers.folder, 'source-'));
  execFileSync('cp', ['-a', `${home}/.`, copy]);
  // No load pays for writing out the copy.
  execFileSync('sync', ['--file-system', copy]);
  const result = await withPostgres(
    copy,
    (source) => work({ ...servers, source, env: { ...servers.env, SHOP_URL: source.url } }),
    (cache) => startAsSource(copy, cache),
  );
  rmSync(copy, { recursive: true });
  return result;
}

/** The warehouse's settings do not allow replication. */
async function startAsSource(home, cache) {
  const account = postgresAccount(join(home, 'postgres'));
  const command = join(postgresPrograms(account, cache), 'postgres');
  // Postgres's account may be unable to pass through the folders above its own, so it gets that as descriptor 3.
  const folder = openSync(join(home, 'postgres'), 'r');
  const ports = { port: await freePort() };
  const settings = Object.entries({ ...SOURCE_SETTINGS, ...ports }).map(([name, value]) => `--${name}=${value}`);
  const launch = { command, args: ['-D', '/proc/self/fd/3/data', ...settings], account, folder };
  const server = new ServerProcess(home, 'postgres');
  if (!(await server.start(launch, ports, () => server.log().includes('ready to accept')))) throw server.failure();
  closeSync(folder);
  return ports;
}
