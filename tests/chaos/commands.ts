// For each command: the moments at which it is killed, and a trial that prepares it, gives it and checks its own promises.
import { existsSync, readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { readManifest } from '../../engine/backup/manifest.js';
import { listBelow, listTree } from '../../engine/storage/files.js';
import { hashFiles } from '../../engine/storage/hash-files.js';
import type { Outcome } from '../support/command.js';
import type { Sender } from './cluster.js';
import { type Home, PIPELINE, RETAIN_DAYS, SMALL_FILES } from './home.js';
import type { Killer } from './killer.js';
import { COMMIT } from './postgres-proxy.js';

interface Trial {
  title: string;
  /** By whom the work is done, the signs of each moment: statements, and files that are written or removed. */
  moments: Partial<Record<Sender, Record<string, RegExp[]>>>;
  run(home: Home, killer: Killer): Promise<void>;
}

const PUBLISH = /insert into starlift\.published/;
const PUBLISHED = [PUBLISH, /set status = 'FINISHED', ended_at = clock/, COMMIT];
/** The sweep follows the Delta logs. A request to S3 does not show which files it removes. */
const REMOVAL = [/set synced = true/, /^DELETE (?!.*(_control|_delta_log|\.tmp))/];

/** A command that is given again may find that the killed one had done all, and say so in the words `done`. */
function expectSuccess({ code, stdout, stderr }: Outcome, done?: RegExp) {
  if (!done?.test(stdout + stderr)) expect(code, stdout + stderr).toBe(0);
}

const newBackupFolder = (home: Home) => `${home.cluster.files}/backup-${home.newNumber()}`;

/** The bronze and silver parts of the orders. */
const partsOf = (home: Home) =>
  home.cluster.sql(
    `select folder, path, merges from starlift.lake_files where folder in ('bronze/orders', 'silver/orders')`,
  );

/** After a run has published, it lets the Delta logs follow and removes the files that it has replaced. */
const AFTER_PUBLISH = {
  'as the publish commits': PUBLISHED,
  'as it writes the Delta logs': [/^PUT .*bronze\/orders\/_delta_log/],
  'as it removes the old files': REMOVAL,
};

export const COMMANDS: Record<string, Trial> = {
  'repair-lake': {
    title: '`repair`, lake lost',
    moments: {
      worker: {
        'as it writes bronze again': [/^PUT .*\/bronze\/.*parquet/],
        'inside the publish': [PUBLISH],
        'as the publish commits': PUBLISHED,
        'as it writes the Delta logs': [/^PUT .*_delta_log/],
      },
    },
    async run(home, killer) {
      await home.load();
      await home.loseLake();
      home.hasReadAgain = true;
      expectSuccess(await killer.give(['repair', PIPELINE]));
    },
  },

  'repair-database': {
    title: '`repair`, database restored',
    moments: {
      worker: {
        'as it takes the ledger back': [/insert into starlift\.lake_files select \*/],
        'as that commits': [/set lake_id = /, COMMIT],
        'as the publish commits': PUBLISHED,
        'as it writes the marker': [/^PUT .*_starlift\.json/],
      },
    },
    async run(home, killer) {
      const words = await home.loadStranger();
      await home.replaceDatabase('create database earlier template starlift');
      await home.starlift.erase(PIPELINE, 'customers', 'city', words[1], { yes: true });
      home.erased.push(...words);
      await home.load('moves');
      await home.replaceDatabase('drop database starlift with (force)', 'alter database earlier rename to starlift');
      expectSuccess(await killer.give(['repair', PIPELINE]));
    },
  },

  erase: {
    title: '`erase`',
    moments: {
      worker: {
        'as it writes bronze again': [/^PUT .*\/bronze\/.*parquet/],
        'as the publish commits': PUBLISHED,
        'as it removes the old files': REMOVAL,
        'as it cuts a Delta log': [/^PUT .*_delta_log.*checkpoint/],
        'as it renews the statistics': [/analyze starlift\.rejects/],
      },
    },
    async run(home, killer) {
      const words = await home.loadStranger();
      expectSuccess(await killer.give(['erase', PIPELINE, 'customers', `city=${words[1]}`, '--yes']));
      for (const word of words) expect(killer.output).not.toContain(word);
      home.erased.push(...words);
    },
  },

  drop: {
    title: '`drop`',
    moments: {
      worker: {
        'as it drops the tables': [/drop table/],
        'as that commits': [/drop table/, COMMIT],
        'as it removes the files': [/^DELETE /],
        'as it removes the control rows': [/delete from starlift\.pipelines/],
      },
    },
    async run(home, killer) {
      const { cluster } = home;
      // Its name starts with its neighbour's, and each trial deploys it again.
      const name = `${PIPELINE}_too`;
      await home.deliveriesOf(name).deliver('moves');
      await home.deploy(name);
      expect((await home.starlift.run(name)).tables.fact_orders.rows).toBe(60);
      await home.starlift.schedule(name, { cron: '0 6 29 2 *' });
      const neighbour = await home.fingerprint();

      expectSuccess(await killer.give(['drop', name, '--yes']), /is deployed|not deployed/);
      expect(await home.fingerprint()).toEqual(neighbour);
      expect(await listTree(`${cluster.lake}/${name}`)).toEqual([]);
      expect(existsSync(`${cluster.lake}/${name}`), 'its folder').toBe(false);
      await expect(cluster.client.schedule.getHandle(`starlift-${name}`).describe()).rejects.toThrow(/not found/);
      expect(await cluster.sql('select from pg_namespace where nspname = $1', [name])).toEqual([]);
      for (const { tablename } of await cluster.sql(`select tablename from pg_tables where schemaname = 'starlift'`)) {
        const left = await cluster.sql(
          `select r ->> 'kind' as kind, r ->> 'status' as status from starlift.${tablename} t, to_jsonb(t) r
           where $1 in (r ->> 'pipeline', r ->> 'name')`,
          [name],
        );
        expect(left, tablename).toEqual(tablename === 'control' ? [{ kind: 'drop', status: 'FINISHED' }] : []);
      }
    },
  },

  compaction: {
    title: 'A run that merges parts',
    moments: { worker: { 'as the ledger gets the merged part': [/set bronze_part = \$3/], ...AFTER_PUBLISH } },
    async run(home, killer) {
      const fewest = async () => {
        const parts = await partsOf(home);
        const inBronze = parts.filter(({ folder }) => folder.startsWith('bronze')).length;
        return Math.min(inBronze, parts.length - inBronze);
      };
      while ((await fewest()) <= SMALL_FILES) await home.load('orders');
      const before = (await partsOf(home)).map(({ path }) => path);
      await home.deliver('orders');
      expectSuccess(await killer.give(['run', PIPELINE]));
      const merged = (await partsOf(home)).filter(({ path, merges }) => merges && !before.includes(path));
      expect(new Set(merged.map(({ folder }) => folder))).toEqual(new Set(['bronze/orders', 'silver/orders']));
    },
  },

  expiry: {
    title: 'A run that expires bronze',
    moments: { worker: { 'as the ledger loses the part': [/set bronze_part = null/], ...AFTER_PUBLISH } },
    async run(home, killer) {
      const { sql } = home.cluster;
      await home.load('orders');
      const [[{ last }], expire] = [
        await sql('select max(run_id) as last from starlift.control'),
        home.deliveries.toExpire(),
      ];
      await home.load('orders');
      await sql(
        `update starlift.control set started_at = started_at - interval '${RETAIN_DAYS + 1} days' where run_id <= $1`,
        [last],
      );
      const kept = async () =>
        (
          await sql(`select from starlift.files where source = 'orders' and run_id <= $1 and bronze_part is not null`, [
            last,
          ])
        ).length;
      expect(await kept()).toBeGreaterThan(0);
      await home.deliver('orders');
      expectSuccess(await killer.give(['run', PIPELINE]));
      expect(await kept()).toBe(0);
      expire();
    },
  },

  backup: {
    title: '`backup`',
    moments: {
      command: {
        'as it reads the control tables': [/from "starlift"\."files".* to stdout/],
        'as it copies the lake': [/^PUT .*backup-\d+\/lake\/.*silver/],
        'as it writes the tables': [/^PUT .*backup-\d+\/database\//],
        'as it writes the manifest': [/^PUT .*manifest\.json/],
      },
    },
    async run(home, killer) {
      const folder = newBackupFolder(home);
      const outcome = await killer.give(['backup', folder], async () => {
        if ((await listBelow(folder)).includes('manifest.json')) return;
        await expect(home.starlift.restore(folder)).rejects.toThrow('holds no finished backup');
        // The next try finds files in the folder that are no longer the lake's.
        await home.load('correction');
      });
      expectSuccess(outcome, /holds a finished backup/);

      const { tables, files } = await readManifest(folder);
      const named = new Map([
        ...tables.map(({ path, sha256 }) => [`${folder}/database/${path}`, sha256]),
        ...files.map(({ path, sha256 }) => [`${folder}/lake/${path}`, sha256]),
      ]);
      const hashes = await hashFiles([...named.keys()], new AbortController().signal);
      expect(new Map([...hashes].map(([path, { sha256 }]) => [path, sha256]))).toEqual(named);
      expect((await listTree(folder)).filter((path) => !named.has(path))).toEqual([`${folder}/manifest.json`]);
      home.backup = folder;
    },
  },

  restore: {
    title: '`restore`',
    moments: {
      command: {
        'as it copies the lake': [/^PUT .*\/lake\/.*silver/],
        'as it loads the control tables': [/copy "starlift"\."files".* from stdin/],
        'as that commits': [/insert into starlift\.locations/, COMMIT],
      },
      worker: { 'inside the publish': [PUBLISH], 'as the publish commits': PUBLISHED },
    },
    async run(home, killer) {
      home.backup ??= (await home.starlift.backup(newBackupFolder(home))).folder;
      await home.replaceDatabase('drop database starlift with (force)', 'create database starlift');
      await home.loseLake();
      expectSuccess(await killer.give(['restore', home.backup]), /is not empty: it has the pipeline/);
      expect(await home.cluster.sql(`select from starlift.locations where location like 'restore:%'`)).toEqual([]);
    },
  },

  verify: {
    title: '`verify`',
    moments: {
      command: {
        'as it takes its snapshot': [/repeatable read/],
        'as it reads a table': [/fact_orders.* to stdout/is],
      },
    },
    async run(home, killer) {
      const before = await home.fingerprint();
      const outcome = await killer.give(['verify', PIPELINE]);
      expect(outcome.json, outcome.stderr).toMatchObject({ passed: true });
      expect(await home.fingerprint()).toEqual(before);
      // Only the worker's may be left.
      expect(readdirSync(home.cluster.env.STARLIFT_SCRATCH).length, 'scratch folders').toBeLessThanOrEqual(1);
    },
  },
};
