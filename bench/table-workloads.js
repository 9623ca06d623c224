// Sources that are tables. Each load must leave just the rows that plain SQL finds in the source.
import { notDeepStrictEqual } from 'node:assert';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import {
  applyChanges,
  copyFile,
  documentsDatabase,
  exportWarmUp,
  ORDER_COLUMNS,
  ordersDatabase,
  wholeExports,
} from './data/tables.js';
import { rowsAndChecksum } from './fingerprint.js';
import { deliver, firstLoad, withInbox } from './orders-workloads.js';
import { withSource } from './source-postgres.js';
import { Trial } from './trial.js';

const sized = ({ seed, scale }, count) => ({ seed, count: Math.ceil(count * scale) });
const shop = (options) => ordersDatabase({ ...sized(options, 10_000_000), days: 3 * options.runs });

export const TABLE_WORKLOADS = {
  'whole-export': { data: (o) => wholeExports(sized(o, 5_000_000)), contenders: ['starlift'], run: twoExports },
  'database-cursor': { data: shop, contenders: ['dlt', 'starlift'], run: liveTable },
  'database-replication': { data: shop, contenders: ['starlift'], run: liveTable },
  'database-memory': { data: threeSizes, contenders: ['starlift'], run: peakMemories },
};

async function twoExports({ servers, contenders, data, options }) {
  const [first, next] = [await rowsOfExport(servers, data.params.input), await rowsOfExport(servers, data.next)];
  return Trial.run(servers, contenders, await exportWarmUp(options), async ([trial]) => {
    for (let run = 0; run < options.runs; run++)
      await withInbox(servers, data, async (job) => {
        await checkedLoad(trial, 'whole-export, first load', job, first, firstLoad);
        await checkedLoad(trial, 'whole-export, next export', deliver(job, data.next), next);
      });
  });
}

async function rowsOfExport(servers, folder) {
  await servers.sql(`begin; create unlogged table export (${ORDER_COLUMNS})`);
  await copyFile(servers, join(folder, 'orders.csv'), 'export');
  const content = await rowsAndChecksum(servers, 'export');
  await servers.sql('rollback');
  return content;
}

/** All first loads read the same rows. The days change them, so they follow the very last load, which is Starlift's. */
function liveTable({ name: example, servers: ownServers, contenders, data, options }) {
  return withSource(ownServers, data, async (servers) => {
    const { source } = servers;
    let rows = await rowsAndChecksum(source, 'orders');
    return Trial.run(servers, contenders, warmUp(example), async (trials) => {
      for (let run = 1; run <= options.runs; run++)
        for (const trial of trials)
          await trial.withJob({ ...data, example }, async (job) => {
            // Those of earlier loads, of which a server has room for ten.
            await source.sql('select pg_drop_replication_slot(slot_name) from pg_replication_slots');
            await checkedLoad(trial, `${example}, first load`, job, rows, firstLoad);
            if (run < options.runs || trial.contender !== 'starlift') return;
            for (const file of data.days) {
              // A cursor cannot see a delete.
              await applyChanges(source, file, { deletes: example === 'database-replication' });
              await source.sql('checkpoint');
              const before = rows;
              rows = await rowsAndChecksum(source, 'orders');
              notDeepStrictEqual(rows, before);
              await checkedLoad(trial, `${example}, a day`, job, rows);
              // Each day leaves other rows, so it is no repeat of the day before.
              delete trial.entries.get(`${example}, a day`).tables;
            }
          });
    });
  });
}

const warmUp = (example) => ({ example, params: { table: 'warm_up' } });

async function threeSizes(options) {
  return {
    'a tenth': await ordersDatabase(sized(options, 1_000_000)),
    'all rows': await ordersDatabase(sized(options, 10_000_000)),
    'rows of 1 MB': await documentsDatabase(sized(options, 3000)),
  };
}

/** Each size has a new worker, whose peak memory is then that of its warm-up and its loads. */
async function peakMemories({ servers: ownServers, contenders, data: sizes, options }) {
  const entries = [];
  for (const [size, data] of Object.entries(sizes))
    await withSource(ownServers, data, async (servers) => {
      const { table } = data.params;
      const expected = { [`fact_${table}`]: await rowsAndChecksum(servers.source, table) };
      const load = async ([trial]) => {
        for (let run = 0; run < options.runs; run++)
          await trial.withJob(data, (job) => trial.measure(`database-memory, ${size}`, job, expected));
      };
      entries.push(...(await Trial.run(servers, contenders, warmUp('database-cursor'), load)));
    });
  return entries;
}

/** Times a load, checks its fact, and notes what it has added to Starlift's lake. */
async function checkedLoad(trial, work, job, fact_orders, load = () => trial.time(work, job)) {
  const before = bytesIn(job.output);
  await load(trial, work, job);
  await trial.check(work, job, { fact_orders });
  if (trial.contender !== 'starlift') return;
  const [entry, after] = [trial.entries.get(work), bytesIn(job.output)];
  (entry.lakeBytes ??= []).push(after);
  (entry.addedBytes ??= []).push(after - before);
}

function bytesIn(folder) {
  const found = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)));
  return found.reduce((sum, stats) => sum + (stats.isFile() ? stats.size : 0), 0);
}
