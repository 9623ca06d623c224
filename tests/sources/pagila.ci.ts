import { test } from 'vitest';
import { hasRealData } from '../examples/running.js';
import { sandbox } from '../support/sandbox.js';
import { provePagila } from './pagila-proof.js';

test.runIf(hasRealData)('Pagila goes from init to a star that follows a writer', async () => {
  const source = await sandbox();
  const execute = (sql: string) => source.adminSql(`set timezone = 'UTC'; ${sql}`);
  await execute(`alter default privileges grant select on tables to ${source.role}`);
  await provePagila({ dialect: 'postgres', url: source.databaseUrl, execute }, 'cursor', { rounds: 1 });
});
