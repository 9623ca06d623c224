import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { InvalidArgumentError, program } from 'commander';
import { CACHE } from './cache.js';
import { disagreements, report } from './report.js';
import { startServers } from './servers.js';
import { judgeTargets } from './targets.js';
import { CONTENDERS } from './trial.js';
import { WORKLOADS } from './workloads.js';

const someOf = (choices) => (text) => {
  const names = text.split(',');
  if (names.every((name) => Object.hasOwn(choices, name))) return names;
  throw new InvalidArgumentError(`Choose from ${Object.keys(choices).join(', ')}.`);
};
const positive = (isKind, kind) => (text) => {
  if (isKind(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError(`Give a positive ${kind}.`);
};
const count = positive(Number.isInteger, 'whole number');

const options = program
  .name('npm run bench --')
  .option('--only <workloads>', 'comma-separated', someOf(WORKLOADS), Object.keys(WORKLOADS))
  .option('--contenders <names>', 'comma-separated', someOf(CONTENDERS), Object.keys(CONTENDERS))
  .option('--scale <factor>', 'the size of generated data', positive(Number.isFinite, 'number'), 1)
  .option('--runs <count>', 'timed repeats', count, 3)
  .option('--seed <number>', 'for generated data', count, 1)
  .option('--real-data <folder>', 'holds the real sparkify files', process.env.STARLIFT_REAL_DATA)
  .option('--out <file>', 'for the results as JSON; by default a new file in the cache')
  .option('--prepare', 'only generate the data and install the peers')
  .parse()
  .opts();

const plan = [];
for (const [name, workload] of Object.entries(WORKLOADS).filter(([name]) => options.only.includes(name))) {
  const contenders = workload.contenders.filter((contender) => options.contenders.includes(contender));
  for (const contender of contenders) await CONTENDERS[contender]();
  if (contenders.length)
    plan.push({ name, contenders, options, run: workload.run, data: await workload.data(options) });
}
if (!plan.length) program.error('None of these contenders takes part in these workloads.');
if (!options.prepare) await measure();

async function measure() {
  const out = options.out ?? join(CACHE, 'results', `${new Date().toISOString().replaceAll(':', '-')}.json`);
  mkdirSync(dirname(out), { recursive: true });
  const servers = await startServers();
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.once(signal, () => servers.close().finally(() => process.exit(1)));
  try {
    const machine = {
      cpu: cpus()[0]?.model,
      cores: availableParallelism(),
      memoryGb: Math.round(totalmem() / 2 ** 30),
      node: process.versions.node,
      postgres: (await servers.sql('show server_version'))[0].server_version,
    };
    const entries = [];
    let results;
    for (const setting of plan) {
      entries.push(...(await setting.run({ ...setting, servers })));
      results = { machine, options, entries, targets: judgeTargets(entries), disagreements: disagreements(entries) };
      // After every workload, so that a late failure loses nothing.
      writeFileSync(out, `${JSON.stringify(results, null, 2)}\n`);
    }
    console.log(`\n${report(results)}\n\nSaved as ${out}`);
    if (results.disagreements.length) process.exitCode = 1;
  } finally {
    await servers.close();
  }
}
