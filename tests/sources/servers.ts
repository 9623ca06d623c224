// The servers that the contract of a kind of database is tested on, each behind the same few functions.
import pg from 'pg';
import { beforeAll, describe, onTestFinished, test } from 'vitest';
import { hasMysql, READER_PASSWORD, startMysql, type Flavour } from '../support/source-mysql.js';
import { SOURCE_PASSWORD, sourcePostgres } from '../support/source-postgres.js';

/** Runs statements in UTC, and gives the rows of a single `select`. */
type Sql = (text: string) => Promise<Record<string, unknown>[]>;

export interface SourceDatabase {
  /** For a user who may only select. */
  url: string;
  sql: Sql;
  /** Another connection of the application's, which lasts until the test ends. */
  session(): Promise<Sql>;
  /** Has the server end every connection of the user in `url`. */
  killReaders(): Promise<void>;
  /** Whether a statement waits for a lock on a table. */
  isBlocked(): Promise<boolean>;
}

interface Started {
  database(): Promise<SourceDatabase>;
  stop(): Promise<void>;
}

/** How the servers' SQL differs. */
interface Dialect {
  password: string;
  /** The types of a moment in time, and of a time without a zone. */
  instant: string;
  local: string;
  longText: string;
  setZone(offset: string): string;
  sleep(seconds: number): string;
  retype(table: string, column: string, type: string): string;
}

export interface SourceServer extends Dialect {
  name: 'postgres' | Flavour;
  database(): Promise<SourceDatabase>;
}

const POSTGRES: Dialect = {
  password: SOURCE_PASSWORD,
  instant: 'timestamptz',
  local: 'timestamp',
  longText: 'text',
  setZone: (offset) => `set time zone interval '${offset}' hour to minute`,
  sleep: (seconds) => `pg_sleep(${seconds})::text`,
  retype: (table, column, type) => `alter table ${table} alter ${column} type ${type} using ${column}::${type}`,
};

const MYSQL: Dialect = {
  password: READER_PASSWORD,
  instant: 'timestamp(6) null',
  local: 'datetime(6)',
  longText: 'longtext',
  setZone: (offset) => `set time_zone = '${offset}'`,
  sleep: (seconds) => `sleep(${seconds})`,
  retype: (table, column, type) => `alter table ${table} modify ${column} ${type}`,
};

async function startPostgres(): Promise<Started> {
  const server = await sourcePostgres({ timezone: 'Asia/Kolkata' });
  return {
    stop: server.stop,
    async database() {
      const made = await server.database();
      const url = await made.reader();
      await made.sql(`alter role postgres set timezone = 'UTC'`);
      return {
        url,
        sql: made.sql,
        async session() {
          const client = new pg.Client(made.url);
          await client.connect();
          onTestFinished(() => client.end());
          return async (text) => (await client.query(text)).rows;
        },
        async killReaders() {
          await made.sql('select pg_terminate_backend(pid) from pg_stat_activity where usename = $1', [
            new URL(url).username,
          ]);
        },
        isBlocked: async () => (await made.sql('select from pg_locks where not granted')).length > 0,
      };
    },
  };
}

async function startFlavour(flavour: Flavour): Promise<Started> {
  const server = await startMysql(flavour, ['--default-time-zone=+05:30', '--sql-mode=']);
  return {
    stop: server.stop,
    async database() {
      const made = await server.createDatabase();
      const threads = (condition: string) =>
        made.query(`select id from information_schema.processlist where ${condition}`);
      return {
        url: made.url,
        sql: made.query,
        async session() {
          const connection = await made.connect();
          onTestFinished(() => connection.destroy());
          return async (text) => (await connection.query(text))[0] as Record<string, unknown>[];
        },
        async killReaders() {
          for (const { id } of await threads(`user = '${made.name}'`)) await made.query(`kill ${id}`);
        },
        isBlocked: async () => (await threads("state like '%metadata lock'")).length > 0,
      };
    },
  };
}

/** Declares the same tests for each server. All run five and a half hours ahead of UTC. */
export function onEachServer(declare: (server: SourceServer) => void): void {
  describe.for(['postgres', 'mariadb', 'mysql'] as const)('%s', (name) => {
    if (name !== 'postgres' && !hasMysql(name)) return void test.skip('is not installed');
    let started: Started;
    beforeAll(async () => {
      started = await (name === 'postgres' ? startPostgres() : startFlavour(name));
      return started.stop;
    });
    declare({ name, ...(name === 'postgres' ? POSTGRES : MYSQL), database: () => started.database() });
  });
}
