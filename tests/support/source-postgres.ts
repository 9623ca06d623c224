import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { freePort, LOOPBACK } from '../../worker/embedded/ports.js';
import { postgresAccount } from '../../worker/embedded/postgres-account.js';
import { postgresPrograms } from '../../worker/embedded/postgres-programs.js';
import { stopPostgres } from '../../worker/embedded/postgres.js';
import { ServerProcess } from '../../worker/embedded/server-process.js';
import { readSettings } from '../../worker/settings.js';
import { query } from './query.js';
import { until } from './until.js';

/** The password of every role. No message may show it. */
export const SOURCE_PASSWORD = 'source-s3cret';

const SETTINGS = {
  listen_addresses: LOOPBACK,
  unix_socket_directories: '',
  wal_level: 'logical',
  max_replication_slots: 50,
  wal_writer_delay: '20ms',
  fsync: 'off',
  full_page_writes: 'off',
  autovacuum: 'off',
  shared_buffers: '32MB',
  scram_iterations: 1,
  ...(process.platform === 'linux' && { dynamic_shared_memory_type: 'sysv' }),
};

/** A Postgres that stands for an application's. Start it in `beforeAll`, and `stop` it in `afterAll`. */
export async function sourcePostgres(settings = {}) {
  const server = await startServer(settings, async ({ folder, data, run }) => {
    const file = join(folder, 'password');
    fs.writeFileSync(file, SOURCE_PASSWORD, { mode: 0o644 });
    await run('initdb', [
      ...['--pgdata', data, '--username', 'postgres', '--auth', 'scram-sha-256', '--pwfile', file],
      ...['--encoding', 'UTF8', '--locale', 'C', '--no-sync', '--set', 'scram_iterations=1'],
    ]);
  });
  const urlOf = (database: string, role = 'postgres', port = server.port) =>
    `postgres://${role}:${SOURCE_PASSWORD}@${LOOPBACK}:${port}/${database}?sslmode=disable`;
  let count = 0;

  /** A new database in which `setUp` has run. `options` are those of `create database`. */
  async function database(setUp = '', options = '') {
    const name = `shop${++count}`;
    await query(urlOf('postgres'), `create database ${name} template template0 strategy file_copy ${options}`);
    const url = urlOf(name);
    const sql = (text: string, values?: unknown[]) => query(url, text, values);
    await sql(setUp);
    return {
      name,
      /** As the superuser. */
      url,
      sql,
      /** The URL of a new role that may only select, from the tables of `public`. `attributes` are those of `create role`. */
      async reader(attributes = '') {
        const role = `reader${++count}`;
        await sql(`create role ${role} login password '${SOURCE_PASSWORD}' ${attributes};
          grant select on all tables in schema public to ${role};
          alter default privileges in schema public grant select on tables to ${role}`);
        return urlOf(name, role);
      },
    };
  }

  /** A streaming standby with all that the server now holds. */
  async function standby() {
    const primary_conninfo = urlOf('postgres');
    return startServer({ ...settings, primary_conninfo }, async ({ data, own }) => {
      const client = new pg.Client(primary_conninfo);
      await client.connect();
      await client.query(`select pg_backup_start('standby', true)`);
      fs.cpSync(server.data, data, { recursive: true, filter: (path) => !/postmaster\.pid|pg_replslot./.test(path) });
      const { rows } = await client.query('select labelfile from pg_backup_stop(false)');
      await client.end();
      fs.writeFileSync(join(data, 'backup_label'), rows[0].labelfile);
      fs.writeFileSync(join(data, 'standby.signal'), '');
      fs.chmodSync(data, 0o700);
      own();
    });
  }

  return { port: server.port, adminUrl: urlOf('postgres'), urlOf, database, standby, stop: server.stop };
}

async function startServer(settings: object, makeData) {
  const home = fs.mkdtempSync(join(tmpdir(), 'starlift-source-'));
  const folder = join(home, 'postgres');
  const data = join(folder, 'data');
  fs.chmodSync(home, 0o755);
  fs.mkdirSync(folder);
  const account = postgresAccount(folder);
  const programs = postgresPrograms(account, readSettings().cache);
  const launch = (program: string, args: string[]) => ({ command: join(programs, program), args, account });
  const server = new ServerProcess(home, 'postgres');
  const own = () => {
    for (const name of account ? fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }) : [])
      fs.lchownSync(join(folder, name), account!.uid, account!.gid);
  };
  await makeData({ folder, data, own, run: (program, args) => server.run(launch(program, args)) });

  const options = Object.entries({ ...SETTINGS, ...settings }).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const pidFile = join(data, 'postmaster.pid');
  const isReady = () => fs.existsSync(pidFile) && /^ready/m.test(fs.readFileSync(pidFile, 'utf8'));
  const port = await until(async () => {
    const port = await freePort();
    return (
      (await server.start(launch('postgres', ['-D', data, '-p', `${port}`, ...options]), { port }, isReady)) && port
    );
  });
  const stop = async () => {
    await stopPostgres(home);
    fs.rmSync(home, { recursive: true, force: true });
  };
  return { port, data, stop };
}
