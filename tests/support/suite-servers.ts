import { join } from 'node:path';
import { inject } from 'vitest';
import { postgresUrl, ensurePostgres } from '../../worker/embedded/postgres.js';
import { withLock } from '../../worker/embedded/roster.js';
import { findTemporalProgram } from '../../worker/embedded/temporal-program.js';
import { ensureTemporal } from '../../worker/embedded/temporal.js';
import { readSettings } from '../../worker/settings.js';

/** The one Postgres and the one Temporal that all test files share, on ports that no default points at. */
export async function suiteServers() {
  const home = inject('serversHome');
  const settings = readSettings();
  const [postgres, temporal] = await withLock(join(home, 'lock'), () =>
    Promise.all([
      ensurePostgres(home, settings.cache, { port: 0 }),
      ensureTemporal(home, () => findTemporalProgram(settings), { port: 0, uiPort: 0 }),
    ]),
  );
  return { adminUrl: postgresUrl(home, postgres), address: `127.0.0.1:${temporal.port}` };
}
