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

/** Gives `work` an empty schema and folder, and removes them afterwards. */
export async function withJob(servers, { example, params, likeTypes }, work) {
  const schema = `bench_${++jobs}`;
  const output = join(servers.folder, 'jobs', schema);
  mkdirSync(output, { recursive: true });
  const result = await work({ example, params, likeTypes, schema, output });
  await servers.sql(`drop schema if exists ${schema} cascade`);
  rmSync(output, { recursive: true });
  return result;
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

  withJob(data, work) {
    return withJob(this.servers, data, work);
  }

  /** Times one load, and checks it. */
  async measure(work, job, expected) {
    const result = await this.time(work, job);
    await this.check(work, job, expected);
    return result;
  }

  async time(work, job) {
    const { servers, session, contender } = this;
    const load = session.prepare(job);
    // No load pays for writing out the pages of the one before.
    await servers.sql('checkpoint');
    const { seconds, result } = await timed(load);
    const steps = await session.steps(result);
    const parts = steps.map(({ step, seconds }) => `${step} ${seconds?.toFixed(2)}`).join(', ');
    console.error(`${work}, ${contender}: ${seconds.toFixed(2)} s${parts && ` (${parts})`}`);
    const entry = this.entries.get(work) ?? { work, contender, seconds: [], steps: [] };
    entry.seconds.push(seconds);
    entry.steps.push(steps);
    this.entries.set(work, entry);
    return result;
  }

  /**
   * Checks the tables against the earlier repeats of `work` and against the generator, and gives their fingerprint.
   * `expected` has for each table its number of rows, or some fields of its fingerprint.
   */
  async check(work, job, expected) {
    const tables = await fingerprint(this.servers, job, await this.session.tablesFolder(job));
    for (const [table, fields] of Object.entries(expected)) {
      for (const [field, value] of Object.entries(typeof fields === 'number' ? { rows: fields } : fields)) {
        const found = tables[table][field];
        strictEqual(found, value, `${work}: ${this.contender} has ${field} = ${found} in ${table}, not ${value}.`);
      }
    }
    deepStrictEqual(tables, (this.entries.get(work).tables ??= tables));
    return tables;
  }
}
