import { deepStrictEqual, ok } from 'node:assert';
import { linkSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { orders, ordersWarmUp } from './data/orders.js';
import { snapshots } from './data/snapshots.js';
import { withS3Lake } from './s3-lake.js';
import { Trial, withJob } from './trial.js';

/** About so many orders make 1 GB. */
const ORDERS_PER_GB = { csv: 14_500_000, jsonl: 6_900_000 };

/** Files of 100,000 orders at scale 1, of which a year has 100 unless `shape` says otherwise. */
const star = ({ seed, scale }, shape) =>
  orders({ seed, files: 100, ordersPerFile: Math.ceil(100_000 * scale), days: 3, ...shape });

export const ORDERS_WORKLOADS = {
  orders: { data: (o) => star(o), contenders: ['starlift', 'sql', 'dbt'], run: ordinaryDays },
  'orders-history': { data: histories, contenders: ['starlift'], run: daysOnHistories },
  'orders-200-days': { data: smallStar, contenders: ['starlift'], run: manyDays },
  'orders-delta': { data: (o) => star(o), contenders: ['starlift'], run: daysOnDelta },
  'orders-upkeep': { data: (o) => star(o), contenders: ['starlift'], run: upkeep },
  snapshots: { data: dailyExports, contenders: ['starlift'], run: manySnapshots },
  'one-file': { data: wholeAndSplit, contenders: ['starlift'], run: oneFileAndTen },
};

async function ordinaryDays({ servers, contenders, data, options }) {
  return Trial.run(servers, contenders, await ordersWarmUp(options), async (trials) => {
    for (let run = 0; run < options.runs; run++)
      for (const trial of trials)
        await withInbox(servers, data, async (job) => {
          await firstLoad(trial, 'orders, first load', job);
          const tables = await days(trial, 'orders, ordinary day', job, data);
          if (trial.contender === 'starlift') await correctAndUndo(trial, job, data, tables);
        });
  });
}

const undoing = (job, run) => ({ ...job, command: (pipeline) => ['undo', pipeline, run] });

async function correctAndUndo(trial, job, data, tablesBefore) {
  const corrected = deliver(job, data.correction);
  const { run_id } = await trial.measure('orders, small file corrected', corrected, await data.afterCorrection());
  await trial.measure('orders, correction undone', undoing(job, run_id), tablesBefore);
}

/** A `verify` that does not pass ends the benchmark. */
async function upkeep({ servers, contenders, data, options }) {
  return Trial.run(servers, contenders, await ordersWarmUp(options), ([trial]) =>
    withInbox(servers, data, async (job) => {
      const give = (work, command) => trial.time(`upkeep, ${work}`, { ...job, command });
      const verify = () => give('verify', (pipeline) => ['verify', pipeline]);
      await firstLoad(trial, 'upkeep, first load', job);
      await trial.time('upkeep, a day', deliver(job, data.days[0]));
      await verify();
      const [{ customer_id }] = await servers.sql(
        `select customer_id from ${job.schema}.fact_orders join ${job.schema}.dim_customer using (customer_key) limit 1`,
      );
      const erased = await give('erase', (pipeline) => [
        'erase',
        pipeline,
        'orders',
        `customer_id=${customer_id}`,
        '--yes',
      ]);
      ok(erased.records > 0);
      for (const folder of data.days.slice(1))
        await trial.time('upkeep, a day after the erasure', deliver(job, folder));
      const tables = await trial.check('upkeep, a day after the erasure', job, {});
      await verify();
      // A backup takes all pipelines, and the lakes of earlier jobs are gone.
      for (const { name } of await servers.sql('select name from starlift.pipelines where name <> $1', [job.schema]))
        await trial.session.prepare({ ...job, command: () => ['drop', name, '--yes'] })();
      await give('backup', () => ['backup', join(servers.folder, `${job.schema}-backup`)]);
      rmSync(job.output, { recursive: true });
      await give('repair of a lost lake', (pipeline) => ['repair', pipeline]);
      await trial.check('upkeep, repair of a lost lake', job, tables);
      await verify();
    }),
  );
}

async function histories(options) {
  const days = 3 * options.runs;
  return {
    'one year': await star(options, { days }),
    'ten years': await star(options, { days, files: 1000, years: 10 }),
  };
}

/** The days have a worker of their own, so that its peak memory is not that of the first load. */
async function daysOnHistories({ servers, contenders, data: histories, options }) {
  const entries = [];
  const warmUp = await ordersWarmUp(options);
  const inNewWorker = async (work) =>
    entries.push(...(await Trial.run(servers, contenders, warmUp, ([trial]) => work(trial))));
  for (const [name, data] of Object.entries(histories))
    await withInbox(servers, data, async (job) => {
      await inNewWorker((trial) => firstLoad(trial, `${name}, first load`, job));
      await inNewWorker((trial) => days(trial, `${name}, ordinary day`, { ...job, withoutChecksums: true }, data));
    });
  return entries;
}

/** Eleven days are the fewest that hold day 1, five early days and five late ones. */
function smallStar(options) {
  return star(options, { files: 10, days: Math.max(11, Math.round(200 * Math.min(1, options.scale))) });
}

/** The last days of an old star take turns with the first days of a young one, so that the machine's drift meets both. */
async function manyDays({ servers, contenders, data, options }) {
  const [early, late] = [data.days.slice(1, 6), data.days.slice(-5)];
  return Trial.run(servers, contenders, await ordersWarmUp(options), ([trial]) =>
    withInbox(servers, data, (old) =>
      withInbox(servers, data, async (young) => {
        for (const [job, before] of [
          [old, data.days.slice(0, -5)],
          [young, data.days.slice(0, 1)],
        ]) {
          await firstLoad(trial, 'orders-200-days, first load', job);
          for (const folder of before) await trial.time('orders-200-days, other days', deliver(job, folder));
        }
        for (const [index, folder] of late.entries()) {
          await trial.time('orders-200-days, days 2 to 6', deliver(young, early[index]));
          await trial.time('orders-200-days, last five days', deliver(old, folder));
        }
        await trial.check('orders-200-days, last five days', old, await data.afterDays());
      }),
    ),
  );
}

function dailyExports({ scale }) {
  return snapshots({ customers: Math.ceil(100_000 * scale), days: Math.max(11, Math.round(200 * Math.min(1, scale))) });
}

/** The last five exports of an old dimension take turns with days 2 to 6 of a young one. Then the last is undone. */
async function manySnapshots({ servers, contenders, data, options }) {
  const count = data.days.length + 1;
  return Trial.run(servers, contenders, await ordersWarmUp(options), ([trial]) =>
    withInbox(servers, data, (old) =>
      withInbox(servers, data, async (young) => {
        for (const folder of data.days.slice(0, -5)) deliver(old, folder);
        await firstLoad(trial, 'snapshots, all but five at once', old);
        await firstLoad(trial, 'snapshots, the first', young);
        let last;
        for (const [index, folder] of data.days.slice(-5).entries()) {
          await trial.time('snapshots, days 2 to 6', deliver(young, data.days[index]));
          last = await trial.time('snapshots, last five days', deliver(old, folder));
        }
        await trial.check('snapshots, last five days', old, data.after(count));
        await trial.measure('snapshots, the last undone', undoing(old, last.run_id), data.after(count - 1));
      }),
    ),
  );
}

async function daysOnDelta({ servers: localServers, contenders, data, options }) {
  const example = 'orders-delta';
  const warmUp = { ...(await ordersWarmUp(options)), example };
  // The checksum of a Delta table takes in the unknown member.
  const afterDays = () => data.afterDays().then((rows) => ({ ...rows, dim_customer: rows.dim_customer + 1 }));
  return withS3Lake(localServers, (servers) =>
    Trial.run(servers, contenders, warmUp, async ([trial]) => {
      for (let run = 0; run < options.runs; run++)
        await withInbox(servers, { ...data, example }, async (job) => {
          await firstLoad(trial, 'orders-delta, first load', job);
          await days(trial, 'orders-delta, ordinary day', job, { ...data, afterDays });
        });
    }),
  );
}

async function wholeAndSplit({ seed, scale }) {
  const formats = {};
  for (const [format, count] of Object.entries(ORDERS_PER_GB)) {
    const tenth = Math.ceil((count * scale) / 10);
    formats[format] = {
      'one file': await orders({ seed, format, files: 1, ordersPerFile: 10 * tenth }),
      'ten files': await orders({ seed, format, files: 10, ordersPerFile: tenth }),
    };
  }
  return formats;
}

async function oneFileAndTen({ servers, contenders, data: formats, options }) {
  const example = 'order-totals';
  return Trial.run(servers, contenders, { ...(await ordersWarmUp(options)), example }, async ([trial]) => {
    for (const [format, layouts] of Object.entries(formats)) {
      for (let run = 0; run < options.runs; run++)
        for (const [layout, { params, rows }] of Object.entries(layouts))
          await trial.withJob({ example, params }, (job) =>
            trial.measure(`${format}, ${layout}`, job, { fact_daily: { orders: rows.fact_orders } }),
          );
      const [whole, split] = Object.keys(layouts).map((layout) => trial.entries.get(`${format}, ${layout}`).tables);
      deepStrictEqual(whole, split, `One ${format} file gives other tables than ten.`);
    }
  });
}

export async function firstLoad(trial, work, job) {
  await trial.time(work, job);
  // Autovacuum would do this overnight. Here it would otherwise run during a timed day.
  const tables = await trial.servers.sql('select tablename from pg_tables where schemaname = $1', [job.schema]);
  for (const { tablename } of tables) await trial.servers.sql(`vacuum (analyze) ${job.schema}.${tablename}`);
}

/** Times each day, and checks the tables after the last. */
async function days(trial, work, job, data) {
  for (const folder of data.days) await trial.time(work, deliver(job, folder));
  return trial.check(work, job, await data.afterDays());
}

/** A job whose input is a folder of its own, which starts with the history's files. */
export function withInbox(servers, data, work) {
  return withJob(servers, data, (empty) => {
    const job = { ...empty, params: { input: join(servers.folder, `${empty.schema}-input`) } };
    mkdirSync(job.params.input);
    deliver(job, data.params.input);
    return work(job);
  });
}

/** Puts a folder's files into the job's input. The peers keep no ledger, so the job that it gives names them. */
export function deliver(job, folder) {
  const arrivals = readdirSync(folder);
  for (const file of arrivals) {
    rmSync(join(job.params.input, file), { force: true });
    linkSync(join(folder, file), join(job.params.input, file));
  }
  return { ...job, arrivals };
}
