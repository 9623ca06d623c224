import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inject } from 'vitest';
import { postgresUrl, ensurePostgres } from '../../worker/embedded/postgres.js';
import { withLock } from '../../worker/embedded/roster.js';
import { ServerProcess } from '../../worker/embedded/server-process.js';
import { findTemporalProgram } from '../../worker/embedded/temporal-program.js';
import { ensureTemporal } from '../../worker/embedded/temporal.js';
import { readSettings, type Settings } from '../../worker/settings.js';
import { query } from './query.js';

/** No test crashes the shared server, and no password on it is worth guarding. */
const POSTGRES_SETTINGS = { fsync: 'off', synchronous_commit: 'off', full_page_writes: 'off', scram_iterations: 1 };

/** The one Postgres and the one Temporal that all test files share, on ports that no default points at. */
export async function suiteServers() {
  const home = inject('serversHome');
  const settings = readSettings();
  const [adminUrl, temporal] = await withLock(join(home, 'lock'), () =>
    Promise.all([
      startPostgres(home, settings),
      ensureTemporal(home, () => temporalLauncher(home, settings), { port: 0, uiPort: 0 }),
    ]),
  );
  return { adminUrl, address: `127.0.0.1:${temporal.port}` };
}

async function startPostgres(home: string, { cache }: Settings): Promise<string> {
  const wasUp = new ServerProcess(home, 'postgres').running()?.ports;
  const url = postgresUrl(home, await ensurePostgres(home, cache, { port: 0 }));
  if (wasUp) return url;
  for (const [name, value] of Object.entries(POSTGRES_SETTINGS))
    await query(url, `alter system set ${name} = ${value}`);
  await query(url, 'select pg_reload_conf()');
  return url;
}

/** A script that starts Temporal with more room for garbage, since collecting it takes much of the server's time. */
async function temporalLauncher(home: string, settings: Settings): Promise<string> {
  const program = await findTemporalProgram(settings);
  if (process.platform === 'win32') return program;
  const script = join(home, 'start-temporal');
  writeFileSync(script, `#!/bin/sh\nGOGC=400 exec '${program.replaceAll("'", `'\\''`)}' "$@"\n`, { mode: 0o700 });
  return script;
}
