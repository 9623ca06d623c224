import { deepStrictEqual, strictEqual } from 'node:assert';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { peers } from './contenders/peers.js';
import { startStarlift } from './contenders/starlift.js';
import { fingerprint } from './fingerprint.js';

export const CONTENDERS = { starlift: async () => startStarlift, ...peers };

let jobs = 0;

export async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { seconds: (performance.now() - start) / 1000, result };
}

/** One contender's process, started afresh so that its peak memory belongs to one workload. */
export class Trial {
  /** Starts the contenders, warms each on a small input, and gives the entries that `work` records in their trials. */
  static async run(servers, contenders, warmUp, work) {
    const trials = [];
    try {
      for (const contender of contenders) {
        const start = await CONTENDERS[contender]();
        const { seconds, result: session } = await timed(() => start(servers));
        const trial = new Trial(servers, contender, session);
        trials.push(trial);
        const first = await trial.withJob(warmUp, (job) => timed(session.prepare(job)));
        trial.facts = { version: session.version, startSeconds: seconds, firstLoadSeconds: first.seconds };
      }
      await work(trials);
    } finally {
      for (const trial of trials) trial.peakMb = await trial.session.stop();
    }
    return trials.flatMap(({ entries, facts, peakMb }) =>
      [...entries.values()].map((entry) => ({ ...entry, ...facts, peakMb })),
    );
  }

  constructor(servers, contender, session) {
    Object.assign(this, { servers, contender, session, entries: new Map() });
  }

  /** Gives `work` an empty schema and folder, and removes them afterwards. */
  async withJob({ example, params }, work) {
    const schema = `bench_${++jobs}`;
    const output = join(this.servers.folder, 'jobs', schema);
    mkdirSync(output, { recursive: true });
    const result = await work({ example, params, schema, output });
    await this.servers.sql(`drop schema if exists ${schema} cascade`);
    rmSync(output, { recursive: true });
    return result;
  }

  /** Times one load, and checks it against the generator's row counts and the earlier repeats. */
  async measure(work, job, rows) {
    const { servers, session, contender } = this;
    const load = session.prepare(job);
    // No load pays for writing out the pages of the one before.
    await servers.sql('checkpoint');
    const { seconds, result } = await timed(load);
    console.error(`${work}, ${contender}: ${seconds.toFixed(2)} s`);
    const tables = await fingerprint(servers, job, session.tablesFolder(job));
    for (const [table, count] of Object.entries(rows)) {
      strictEqual(
        tables[table].rows,
        count,
        `${work}: ${contender} has ${tables[table].rows} rows in ${table}, not ${count}.`,
      );
    }
    const entry = this.entries.get(work) ?? { work, contender, seconds: [], steps: [], tables };
    deepStrictEqual(tables, entry.tables);
    entry.seconds.push(seconds);
    if (session.steps) entry.steps.push(await session.steps(result));
    this.entries.set(work, entry);
    return result;
  }
}
