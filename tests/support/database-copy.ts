import { randomBytes } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { query } from './query.js';
import type { Sandbox } from './sandbox.js';
import { suiteServers } from './suite-servers.js';

/** Copies a sandbox's database as it is now. Returns a function that puts the copy in its place, as often as it is called. */
export async function copyDatabase({ role: name }: Sandbox) {
  const { adminUrl } = await suiteServers();
  const admin = (sql: string) => query(adminUrl, sql);
  const copy = `${name}_${randomBytes(4).toString('hex')}`;
  onTestFinished(() => admin(`drop database if exists ${copy}`));
  await admin(`select pg_terminate_backend(pid) from pg_stat_activity where datname = '${name}'`);
  await admin(`create database ${copy} template ${name}`);
  return async () => {
    await admin(`drop database ${name} with (force)`);
    await admin(`create database ${name} template ${copy}`);
    await admin(`grant create on database ${name} to ${name}; revoke temporary on database ${name} from public`);
  };
}
