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
  /** Starts a contender, warms it on a small input, and gives the entries that `work` records. */
  static async run(servers, contender, warmUp, work) {
    const start = await CONTENDERS[contender]();
    const { seconds, result: session } = await timed(() => start(servers));
    const trial = new Trial(servers, contender, session);
    const cold = { startSeconds: seconds };
    let peakMb;
    try {
      cold.firstLoadSeconds = await trial.withJob(warmUp, async (job) => (await timed(session.prepare(job))).seconds);
      await work(trial);
    } finally {
      peakMb = await session.stop();
    }
    return [...trial.entries.values()].map((entry) => ({ ...entry, version: session.version, ...cold, peakMb }));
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
