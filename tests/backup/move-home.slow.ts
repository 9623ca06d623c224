import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { postgresAccount } from '../../worker/embedded/postgres-account.js';
import { orders } from '../pipeline/shop.js';
import { startAzure } from '../support/azure.js';
import { embeddedHome } from '../support/embedded-home.js';
import { readDelta } from '../support/python.js';
import { query } from '../support/query.js';
import { freePorts } from '../support/s3.js';
import { fullShop, shopFiles } from './homes.js';

/** The folder with `initdb` and `pg_ctl` of a Postgres from 15 to 17. By default, where Debian installs one. */
const PROGRAMS =
  process.env.OLDER_POSTGRES_BIN ?? [15, 16, 17].map((major) => `/usr/lib/postgresql/${major}/bin`).find(existsSync);

/** Returns the URL of a role that may only create schemas, on a server of its own. */
async function startOlderPostgres(): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'starlift-older-'));
  chmodSync(folder, 0o755);
  const options = { ...postgresAccount(folder), cwd: folder, stdio: 'ignore' } as const;
  const run = (program, ...args) => execFileSync(join(PROGRAMS!, program), ['-D', 'data', ...args], options);
  const [port] = await freePorts(1);
  run('initdb', '-U', 'admin', '-A', 'trust', '-E', 'UTF8', '--locale', 'C', '--no-sync');
  run('pg_ctl', '-l', 'log', '-o', `-p ${port} -h 127.0.0.1 -k ''`, 'start');
  onTestFinished(() => {
    run('pg_ctl', '-m', 'immediate', 'stop');
    rmSync(folder, { recursive: true });
  });
  const urlOf = (role) => `postgres://${role}@127.0.0.1:${port}/postgres`;
  await query(urlOf('admin'), 'create role loader login; grant create on database postgres to loader');
  return urlOf('loader');
}

test.skipIf(!PROGRAMS)(
  'the embedded Postgres moves to an older one by way of Azure, though the restore is killed',
  async () => {
    const [url, azure] = await Promise.all([startOlderPostgres(), startAzure()]);
    onTestFinished(azure.stop);
    const [old, fresh] = [embeddedHome(), embeddedHome()];
    Object.assign(old.env, azure.env);
    Object.assign(fresh.env, azure.env, { STARLIFT_DATABASE_URL: url });
    const write = (path, content) => {
      mkdirSync(dirname(join(old.dir, 'shop', path)), { recursive: true });
      writeFileSync(join(old.dir, 'shop', path), content);
    };
    const succeed = async (home, ...args) => {
      const { code, json, stderr } = await home.cli(...args, '--json');
      expect(code, stderr).toBe(0);
      return json;
    };
    const star = `select current_setting('server_version_num')::int / 10000 as major, array(select (f.*, d.*)::text
      from shop.fact_orders f join shop.dim_customer d using (customer_key) order by f.id) as star`;

    for (const [path, content] of Object.entries(shopFiles)) write(path, content);
    write('pipeline.yaml', stringify({ name: 'shop', ...fullShop() }, { aliasDuplicateObjects: false }));
    await succeed(old, 'run', './shop');
    const [before] = await succeed(old, 'sql', star);
    expect([before.major, before.star.length]).toEqual([18, 3]);
    const backup = await succeed(old, 'backup', 'az://test/backup');
    expect(backup.schedules).toBeNull();

    const lake = join(fresh.home, 'lake');
    const has = (sql) => async () => (await query(url, sql)).length > 0;
    for (const reached of [
      () => readdirSync(lake).length > 0,
      has('select from starlift.pipelines'),
      has(
        `select from starlift.steps join starlift.control using (run_id) where kind = 'restore' and step = 'loadDimensions'`,
      ),
    ]) {
      const restore = fresh.spawn('restore', backup.folder);
      await vi.waitFor(async () => expect(await reached(), restore.output()).toBe(true), {
        timeout: 120_000,
        interval: 5,
      });
      restore.process.kill('SIGKILL');
      await restore.done;
    }
    expect((await succeed(fresh, 'restore', backup.folder)).runs).toMatchObject([{ status: 'FINISHED' }]);
    const [after] = await query(url, star);
    expect([after.major < 18, after.star]).toEqual([true, before.star]);

    write('orders/2.csv', orders('4,c2,2024-05-01,40'));
    const next = await succeed(fresh, 'run', 'shop');
    expect([next.sources.orders.read, next.tables.fact_orders.mode]).toEqual([1, 'incremental']);
    expect(await readDelta(join(old.dir, 'shop/out/shared'))).toHaveLength(4);
    await succeed(fresh, 'verify', 'shop');
  },
  600_000,
);
