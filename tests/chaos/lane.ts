import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { putFile } from '../../engine/storage/files.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { type Cluster, type ObjectStore, startCluster } from './cluster.js';
import { type Contents, Deliveries, difference, pipelineText } from './deliveries.js';
import { Injector } from './injector.js';
import type { Fault } from './plan-faults.js';
import { seededRandom, type Random } from './random.js';
import { lakeReader, postgresReader, type Reader } from './reader.js';
import { findStrays } from './strays.js';
import type { Tally } from './tally.js';

const RUN_LIMIT_MILLISECONDS = 300_000;
/** The files are tiny, so only these lead them to the threads and the one-pass fact. */
const LOWERED_THRESHOLDS = { STARLIFT_THREAD_BYTES: '1', STARLIFT_ONE_PASS_RECORDS: '1' };
const POSTGRES_DOWN = /^(connect|read|write) E[A-Z]+|Connection terminated|the database system is/;
const FILE_REPLACED = /\.parquet.*(not found|No such file|404)/is;

/** One pipeline on servers of its own, loaded round after round under faults, and checked after each. */
export class Lane {
  /** How many messages each step sent in the first load, or in the latest run of the large file without faults. */
  traffic = new Map<string, number>();
  private cluster: Cluster;
  private reader: Reader;
  private deliveries: Deliveries;
  private lastMessageAt = 0;
  private problems = 0;

  constructor(
    readonly name: string,
    private readonly target: 'postgres' | 'lake',
    private readonly store: ObjectStore | undefined,
    readonly random: Random,
    private readonly tally: Tally,
  ) {}

  private get input() {
    return this.store ? `${this.store.server.root}/${this.name}/input` : join(this.cluster.folder, 'input');
  }

  async open() {
    // Timing decides when workers start, so their draws must not use up those that pick the data.
    const draws = seededRandom(this.random.below(1_000_000));
    this.cluster = await startCluster(this.name, this.store, () => {
      const lowered = draws.below(3) > 0;
      this.tally.workers[lowered ? 'lowered' : 'usual']++;
      return lowered ? LOWERED_THRESHOLDS : {};
    });
    this.cluster.ensureWorker();
    this.deliveries = new Deliveries(this.random, (name, text) => {
      writeFileSync(join(this.cluster.folder, 'delivery'), text);
      return putFile(join(this.cluster.folder, 'delivery'), `${this.input}/${name}`);
    });
    this.reader = await this.deploy('chaos');
    await this.deliveries.deliver('moves');
    this.traffic = (await this.run('chaos', [])).traffic;
    await this.compare(this.reader, 'the first load');
  }

  /** Delivers files and runs until they are loaded. Returns the faults that landed. */
  async round(delivery: Parameters<Deliveries['deliver']>[0], faults: Fault[], heartbeatSeconds?: number) {
    const before = this.deliveries.expected();
    await this.deliveries.deliver(delivery);
    const stopWatching = this.watch(before, this.deliveries.expected());
    const landed: Fault[] = [];
    try {
      for (let finished = false; !finished;) {
        const run = await this.run('chaos', faults, heartbeatSeconds);
        landed.push(...run.landed);
        if (delivery === 'large' && landed.length === 0) this.traffic = run.traffic;
        this.tally.runs++;
        if (!heartbeatSeconds) this.tally.takeovers.push(...run.takeovers);
        finished = run.finished;
      }
    } finally {
      await stopWatching();
    }
    this.tally.faults.push(...landed.map((fault) => ({ ...fault, lane: this.name })));
    const what = `${delivery} with ${landed.map(({ kind, step, after }) => `${kind}@${step}+${after}`).join(' ')}`;
    await this.compare(this.reader, what);
    // Sometimes a paused worker sleeps on, to wake in the next round's run.
    if (this.cluster.paused.size === 0 || this.random.below(3) > 0) await this.checkTidy(what);
    return landed;
  }

  /** The model must agree with a real clean load of the same files, too. */
  async checkAgainstCleanLoad() {
    await this.checkTidy('the last round');
    const reader = await this.deploy('clean');
    await this.run('clean', []);
    await this.compare(reader, 'the clean load').finally(reader.stop);
  }

  async close() {
    this.reader?.stop();
    await this.cluster?.stop();
    for (const output of this.cluster?.crashes ?? []) this.problem(`a worker ended by itself: ${output}`);
    if (this.problems > 0) console.log(`${this.name}: the lake and the logs are kept in ${this.cluster?.folder}`);
    else rmSync(this.cluster.folder, { recursive: true, force: true });
  }

  problem(text: string) {
    this.problems++;
    this.tally.problem(`${this.name}: ${text}`);
  }

  private async deploy(pipeline: string) {
    const file = join(this.cluster.folder, `${pipeline}.yaml`);
    writeFileSync(file, pipelineText(pipeline, this.target, this.input));
    const { code, stderr } = await this.cluster.starlift('deploy', file).done;
    if (code !== 0) throw new Error(`deploy failed: ${stderr}`);
    return (this.target === 'lake' ? lakeReader : postgresReader)(this.cluster, pipeline);
  }

  private async run(pipeline: string, faults: Fault[], heartbeatSeconds?: number, inspected = true) {
    const { cluster } = this;
    const workflowId = randomUUID();
    const injector = new Injector(cluster, cluster.client.workflow.getHandle(workflowId), faults, this.random);
    const aimed = () => JSON.stringify(injector.landed);
    cluster.inspect = async (message) => {
      this.lastMessageAt = Date.now();
      return inspected ? injector.inspect(message) : undefined;
    };
    const args = [{ pipeline, heartbeatSeconds }];
    const handle = await cluster.client.workflow.start(WORKFLOW_TYPE, { taskQueue: TASK_QUEUE, workflowId, args });

    const finishedBatches = new Map<string, string>();
    let status = 'RUNNING';
    for (const deadline = Date.now() + RUN_LIMIT_MILLISECONDS; status === 'RUNNING'; await sleep(150)) {
      if (Date.now() > deadline) throw new Error(`a run hangs after ${aimed()}`);
      status = (await handle.describe().catch(() => undefined))?.status.name ?? status;
      await this.checkBatches(workflowId, finishedBatches);
    }
    await injector.settled();
    this.tally.batches += finishedBatches.size;

    const finished = status === 'COMPLETED' && (await handle.result()).status === 'FINISHED';
    if (!finished && !injector.landed.some(({ kind }) => kind === 'cancel' || kind === 'terminate')) {
      const outcome = await handle.result().then(JSON.stringify, (error) => error.cause?.message ?? error.message);
      const text = `a run ended ${status} (${outcome}) after ${aimed()}`;
      if (injector.landed.length === 0) throw new Error(text);
      this.problem(text);
    }
    return { finished, landed: injector.landed, traffic: injector.traffic, takeovers: injector.takeovers };
  }

  /** A batch that was seen finished must keep the attempt and the time that it finished with. */
  private async checkBatches(workflowId: string, seen: Map<string, string>) {
    const batches = await this.cluster
      .sql(
        `select step || ' ' || batch as name, finished_at::text from starlift.steps join starlift.control using (run_id)
         where workflow_id = $1 and step in ('ingestBronze', 'cleanSilver')`,
        [workflowId],
      )
      .catch(() => []);
    for (const { name, finished_at } of batches) {
      if (seen.has(name) && seen.get(name) !== finished_at) {
        this.tally.batchesRedone++;
        this.problem(`${name} was done again after it had finished`);
        seen.delete(name);
      }
      if (finished_at) seen.set(name, finished_at);
    }
  }

  /** Reads all the while. Tables must be as before the round or as after it, and never go back. */
  private watch(before: Contents, after: Contents) {
    let watching = true;
    const advanced = new Set<string[]>();
    const loop = async () => {
      for (; watching; await sleep(100)) {
        const found = await this.reader.read().catch((error) => {
          if (POSTGRES_DOWN.test(error.message)) this.tally.readsWhileDown++;
          else if (FILE_REPLACED.test(error.message)) this.tally.readsOvertaken++;
          else this.problem(`a reader failed: ${error.message}`);
        });
        if (found) this.tally.reads++;
        for (const tables of found ? this.reader.atomic : []) {
          const equals = (state: Contents) =>
            tables.every((table) => !Object.values(difference(found[table], state[table])).some(Boolean));
          if (equals(after)) advanced.add(tables);
          else if (advanced.has(tables) || !equals(before)) {
            this.tally.tornReads++;
            this.problem(`a reader saw half a run in ${tables}`);
          }
        }
      }
    };
    const done = loop();
    return () => ((watching = false), done);
  }

  private async compare(reader: Reader, what: string) {
    const found = await reader.read();
    for (const [table, expected] of Object.entries(this.deliveries.expected())) {
      const { lost, doubled } = difference(found[table], expected);
      this.tally.lost += lost;
      this.tally.doubled += doubled;
      if (lost + doubled > 0) this.problem(`${table} has ${lost} rows lost and ${doubled} doubled after ${what}`);
    }
    this.tally.comparisons++;
  }

  /** Lets every woken worker do its worst, and then looks at what the next run leaves. */
  private async checkTidy(what: string) {
    for (const pid of this.cluster.paused) {
      this.cluster.signal(pid, 'SIGCONT');
      this.lastMessageAt = Date.now();
    }
    while (Date.now() - this.lastMessageAt < 1500) await sleep(100);
    await this.run('chaos', [], undefined, false);
    await this.compare(this.reader, `the run after ${what}`);
    const strays = await findStrays(this.cluster);
    this.tally.strays += strays.length;
    if (strays.length > 0) this.problem(`strays after ${what}: ${strays.join(', ')}`);
  }
}
