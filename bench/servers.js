import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { createLogger } from '../dist/worker/logger.js';
import { openServices } from '../dist/worker/open-services.js';
import { readSettings } from '../dist/worker/settings.js';
import { CACHE } from './cache.js';

/** Settings that would lead a contender to a server that the benchmark did not start. */
const FOREIGN = /^(STARLIFT_(HOME|DATABASE_URL|LAKE|WITHOUT)|TEMPORAL_(?!CLI_PATH)\w+|PG\w+|(AWS|SPARK|DBT)_\w+)$/;

/** The embedded Postgres and Temporal in a folder of their own, which `close` removes. */
export async function startServers() {
  for (const name of Object.keys(process.env).filter((name) => FOREIGN.test(name))) delete process.env[name];
  // Not the system's temporary folder, which may be in memory.
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, 'work-'));
  const env = { ...process.env, STARLIFT_SCRATCH: folder, AWS_EC2_METADATA_DISABLED: 'true' };
  const settings = readSettings({ ...env, STARLIFT_HOME: join(folder, 'home') });
  const services = await openServices(settings, { temporal: true, logger: createLogger('warn') });
  const postgres = new pg.Client(services.databaseUrl);
  await postgres.connect();
  return {
    folder,
    env,
    services,
    client: postgres,
    sql: async (text, values) => (await postgres.query(text, values)).rows,
    async close() {
      await postgres.end();
      await services.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
