import { describe, onTestFinished, test } from 'vitest';
import { hasRealData } from '../examples/running.js';
import { hasMysql, startMysql } from '../support/source-mysql.js';
import { sourcePostgres } from '../support/source-postgres.js';
import { provePagila } from './pagila-proof.js';

const TWENTY_RUNS = { rounds: 10, isDisturbed: true };

describe.runIf(hasRealData)(
  'while a writer changes Pagila and workers die, the star equals it',
  { timeout: 1_800_000 },
  () => {
    test.each(['whole', 'cursor', 'replication'] as const)('Postgres, %s', async (mode) => {
      const server = await sourcePostgres();
      onTestFinished(() => server.stop());
      const database = await server.database();
      const execute = (sql: string) => database.sql(`set timezone = 'UTC'; ${sql}`);
      // Only the tables' owner can make a publication.
      const url = mode === 'replication' ? database.url : await database.reader();
      await provePagila({ dialect: 'postgres', url, execute }, mode, TWENTY_RUNS);
    });

    test.runIf(hasMysql('mariadb')).each(['whole', 'cursor'] as const)('MariaDB, %s', async (mode) => {
      const server = await startMysql('mariadb');
      onTestFinished(() => server.stop());
      const { url, query } = await server.createDatabase();
      await provePagila({ dialect: 'mariadb', url, execute: query }, mode, TWENTY_RUNS);
    });
  },
);
