import { strictEqual } from 'node:assert';
import { linkSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { runCommand } from './contenders/starlift.js';
import { jobAdverts } from './data/job-adverts.js';
import { orders, ordersWarmUp } from './data/orders.js';
import { madeUpSparkify, realSparkify } from './data/sparkify.js';
import { topFilms } from './data/top-films.js';
import { ORDERS_WORKLOADS } from './orders-workloads.js';
import { withAndWithout } from './quick-paths.js';
import { TABLE_WORKLOADS } from './table-workloads.js';
import { timed, Trial } from './trial.js';

const adverts = ({ seed, scale }, files) => jobAdverts({ seed, files, applicantsPerFile: Math.ceil(30_000 * scale) });
const films = ({ seed, scale }, megabytes) => topFilms({ seed, megabytes: megabytes * scale });
const sales = ({ seed, scale }) => orders({ seed, files: 30, ordersPerFile: Math.ceil(100_000 * scale) });
const plays = (options) => (options.realData ? realSparkify(options.realData) : madeUpSparkify(options));

const WARM_UP = {
  'job-adverts': ({ seed }) => jobAdverts({ seed, files: 4, applicantsPerFile: 5000 }),
  orders: ordersWarmUp,
  sparkify: ({ seed }) => madeUpSparkify({ seed, scale: 0.05 }),
  'top-films': ({ seed }) => topFilms({ seed, megabytes: 5 }),
};

export const WORKLOADS = {
  'job-adverts': { data: (o) => adverts(o, 100), contenders: ['starlift', 'spark', 'dlt', 'floor'], run: firstLoads },
  sparkify: { data: plays, contenders: ['starlift', 'spark'], run: firstLoads },
  'top-films': { data: (o) => films(o, 1000), contenders: ['starlift', 'spark'], run: firstLoads },
  'xml-memory': { data: (o) => films(o, 100), contenders: ['starlift'], run: firstLoads },
  increment: { data: (o) => adverts(o, 101), contenders: ['starlift', 'floor'], run: increments },
  'cold-start': { data: (o) => adverts(o, 100), contenders: ['starlift'], run: coldStarts },
  'ten-times': { data: (o) => adverts(o, 1000), contenders: ['starlift'], run: tenTimes },
  ...ORDERS_WORKLOADS,
  ...TABLE_WORKLOADS,
  'quick-json': without(
    (o) => adverts(o, 100),
    ['threads', 'bronze-writer', 'shredder', 'straight-to-silver', 'one-pass-fact', 'binary-copy'],
  ),
  'quick-csv': without(sales, ['straight-to-silver', 'straight-to-silver,plain-casts', 'binary-copy']),
  'quick-xml': without((o) => films(o, 300), ['threads', 'xml-converter', 'xml-converter,xml-threads']),
  'quick-small-files': without(plays, ['small-files']),
  'quick-start': without(WARM_UP['job-adverts'], ['bundle'], { again: true }),
};

/** A workload that measures what quick paths save. */
function without(data, paths, how) {
  const run = async (setting) =>
    withAndWithout(setting, await WARM_UP[setting.data.example](setting.options), paths, how);
  return { data, contenders: ['starlift'], run };
}

/** In each round every contender has a turn, so that a machine whose speed drifts slows them alike. */
async function repeat({ servers, contenders, data, options }, runs, work) {
  return Trial.run(servers, contenders, await WARM_UP[data.example](options), async (trials) => {
    for (let run = 0; run < runs; run++)
      for (const trial of trials) await trial.withJob(data, (job) => work(trial, job));
  });
}

function firstLoads(setting) {
  const { name, data, options } = setting;
  return repeat(setting, options.runs, (trial, job) => trial.measure(name, job, data.rows));
}

/** A load of a tenth comes before and after each large one, to be compared with it. */
async function tenTimes({ servers, contenders, data, options }) {
  const tenth = await adverts(options, 100);
  return Trial.run(servers, contenders, await WARM_UP[data.example](options), async ([trial]) => {
    const load = (work, input) => trial.withJob(input, (job) => trial.measure(work, job, input.rows));
    await load('a tenth of it', tenth);
    for (let run = 0; run < options.runs; run++) {
      await load('ten-times', data);
      await load('a tenth of it', tenth);
    }
  });
}

/** 100 files, one more, then none. The floor loads all 101 once, to show what the increment must end in. */
async function increments(setting) {
  const { contenders, data } = setting;
  const entries = contenders.includes('starlift') ? await ownIncrements({ ...setting, contenders: ['starlift'] }) : [];
  if (!contenders.includes('floor')) return entries;
  const [whole] = await repeat({ ...setting, contenders: ['floor'] }, 1, (trial, job) =>
    trial.measure('1% new files', job, data.rows),
  );
  return [...entries, { ...whole, witness: true }];
}

function ownIncrements(setting) {
  const { data, options, servers } = setting;
  const files = readdirSync(data.params.input).sort();
  return repeat(setting, options.runs, async (trial, job) => {
    const input = join(servers.folder, `${job.schema}-input`);
    mkdirSync(input);
    const load = async (work, arrivals, ft_applicants) => {
      for (const file of arrivals) linkSync(join(data.params.input, file), join(input, file));
      const summary = await trial.measure(work, { ...job, params: { input } }, { ft_applicants });
      strictEqual(summary.sources.postings.files, arrivals.length);
    };
    await load('full load', files.slice(0, 100), (data.rows.ft_applicants / 101) * 100);
    await load('1% new files', files.slice(100), data.rows.ft_applicants);
    await load('nothing new', [], data.rows.ft_applicants);
  });
}

/** The whole command in a home of its own, with the start and stop of the embedded servers. */
async function coldStarts({ servers, data, options }) {
  const home = join(servers.folder, 'cold-home');
  const place = { cwd: servers.folder, env: { ...servers.env, STARLIFT_HOME: home } };
  const [first, idle] = [[], []];
  for (let run = 0; run < options.runs; run++) {
    first.push((await timed(() => runCommand(data.example, {}, place))).seconds);
    rmSync(home, { recursive: true });
  }
  await runCommand(data.example, data.params, place);
  for (let run = 0; run < options.runs; run++) {
    const { seconds, result } = await timed(() => runCommand(data.example, data.params, place));
    strictEqual(result.sources.postings.files, 0);
    strictEqual(result.tables.ft_applicants.rows, data.rows.ft_applicants);
    idle.push(seconds);
  }
  rmSync(home, { recursive: true });
  return [
    { work: 'sample data, empty home', contender: 'starlift', seconds: first },
    { work: 'nothing new, cold', contender: 'starlift', seconds: idle },
  ];
}
