// MariaDB and MySQL servers for sources to read. .ci/run shows how to install them.
import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { createConnection, type Connection } from 'mysql2/promise';
import { freePort } from '../../worker/embedded/ports.js';
import { installOnce, TEST_TOOLS } from './install-once.js';
import { until } from './until.js';

export type Flavour = 'mariadb' | 'mysql';

export interface MysqlDatabase {
  name: string;
  /** For a user who has only `select`, on only this database. */
  url: string;
  /** Runs statements as root, in UTC. Gives the rows of a single `select`, with times and large numbers as text. */
  query(sql: string, values?: unknown[]): Promise<Record<string, unknown>[]>;
  /** Another connection as root, which the server's `stop` ends. */
  connect(): Promise<Connection>;
}

export interface MysqlServer {
  port: number;
  createDatabase(): Promise<MysqlDatabase>;
  stop(): Promise<void>;
}

export const READER_PASSWORD = 'reader-s3cret';

const run = promisify(execFile);

const SMALL = ['--innodb-buffer-pool-size=32M', '--performance-schema=OFF', '--innodb-use-native-aio=0'];
const OPTIONS: Record<Flavour, string[]> = {
  mariadb: [...SMALL, '--innodb-log-file-size=16M'],
  mysql: [...SMALL, '--innodb-redo-log-capacity=16M', '--mysqlx=OFF', '--skip-log-bin', '--innodb-doublewrite=OFF'],
};
/** Both servers refuse to run as root unless they are told to. */
const ACCOUNT = process.getuid?.() === 0 ? ['--user=root'] : [];

function programOf(flavour: Flavour): string | undefined {
  const name = flavour === 'mysql' ? 'mysqld' : 'mariadbd';
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', join(TEST_TOOLS, 'mysql-8.4', 'bin')];
  const found = folders.map((folder) => join(folder, name)).filter(existsSync);
  // MariaDB installs a link called mysqld.
  return found.map((path) => realpathSync(path)).find((path) => basename(path) === name);
}

/** Whether tests can start this server. If not it says so, or throws where the servers are required, as in CI. */
export function hasMysql(flavour: Flavour): boolean {
  if (programOf(flavour)) return true;
  const finding = `No ${flavour} server is installed. .ci/run shows how to install one.`;
  if (process.env.STARLIFT_TEST_SERVERS === 'required') throw new Error(finding);
  console.warn(`${finding} Its tests are skipped.`);
  return false;
}

/** Making a server's first files takes far longer than copying them, so it is done once for each program. */
function emptyData(flavour: Flavour, program: string): Promise<string> {
  const base = dirname(dirname(program));
  return installOnce(`${flavour}-data-${statSync(program).size}`, async (folder) => {
    const options = [`--basedir=${base}`, `--datadir=${folder}/data`, `--tmpdir=${folder}`, ...OPTIONS[flavour]];
    if (flavour === 'mysql') return run(program, ['--no-defaults', '--initialize-insecure', ...options, ...ACCOUNT]);
    const own = ['--auth-root-authentication-method=normal', '--skip-test-db', '--skip-name-resolve'];
    return run(join(base, 'bin', 'mariadb-install-db'), ['--no-defaults', ...own, ...options, ...ACCOUNT]);
  });
}

/** Starts a server of its own on 127.0.0.1. `more` are further options, such as `--default-time-zone=+05:30`. */
export async function startMysql(flavour: Flavour, more: string[] = []): Promise<MysqlServer> {
  const program = programOf(flavour)!;
  const folder = mkdtempSync(join(tmpdir(), `${flavour}-`));
  const [socketPath, log] = [join(folder, 'socket'), join(folder, 'errors.log')];
  cpSync(join(await emptyData(flavour, program), 'data'), join(folder, 'data'), { recursive: true });
  // It holds the server's identity.
  rmSync(join(folder, 'data', 'auto.cnf'), { force: true });
  mkdirSync(join(folder, 'tmp'));
  const port = await freePort();
  const options = [
    ...['--no-defaults', `--basedir=${dirname(dirname(program))}`, `--datadir=${folder}/data`, `--log-error=${log}`],
    ...[`--tmpdir=${folder}/tmp`, `--socket=${socketPath}`, '--bind-address=127.0.0.1', `--port=${port}`],
    ...['--innodb-flush-log-at-trx-commit=0', '--character-set-server=utf8mb4', '--max-allowed-packet=64M'],
    ...[...OPTIONS[flavour], ...ACCOUNT, ...more],
  ];
  // The shell ends the server once its input closes, so that even a test process that is killed leaves none behind.
  const script = 'exec 3<&0; "$@" & server=$!; (read _ <&3; kill -9 $server) & wait $server; kill $!';
  const child = spawn('/bin/sh', ['-c', script, 'sh', program, ...options], { stdio: ['pipe', 'ignore', 'ignore'] });
  const exited = once(child, 'exit');

  const connections: Connection[] = [];
  async function connect(database?: string) {
    const exact = { dateStrings: true, supportBigNumbers: true, jsonStrings: true, charset: 'utf8mb4' };
    const connection = await createConnection({
      socketPath,
      user: 'root',
      database,
      multipleStatements: true,
      ...exact,
    });
    connections.push(connection.on('error', () => {}));
    await connection.query("set time_zone = '+00:00'");
    return connection;
  }
  const admin = await until(() => {
    if (child.exitCode !== null) throw new Error(`${flavour} did not start:\n${readFileSync(log, 'utf8')}`);
    return connect().catch(() => undefined);
  }, 50);

  return {
    port,
    async createDatabase() {
      const name = `db${randomUUID().slice(0, 8)}`;
      await admin.query(`create database ${name}; create user ${name} identified by '${READER_PASSWORD}';
        grant select on ${name}.* to ${name}`);
      const own = await connect(name);
      return {
        name,
        url: `${flavour}://${name}:${READER_PASSWORD}@127.0.0.1:${port}/${name}`,
        query: async (sql, values) => (await own.query(sql, values))[0] as Record<string, unknown>[],
        connect: () => connect(name),
      };
    },
    async stop() {
      for (const connection of connections) connection.destroy();
      child.stdin.end();
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
