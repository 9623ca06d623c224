import { setTimeout as sleep } from 'node:timers/promises';
import type { WorkflowHandle } from '@temporalio/client';
import { S3_FAULTS } from '../storage/s3-proxy.js';
import type { Cluster } from './cluster.js';
import { type Fault, type Message, TRANSFERS } from './plan-faults.js';
import { LONG_COPY_BYTES } from './postgres-proxy.js';
import type { Random } from './random.js';

/** The heartbeat of the runs that are not timed. A pause lasts longer than this. */
export const HEARTBEAT_SECONDS = 3;

/**
 * Lands faults in one run. Whatever a worker sends to Postgres or the store is held while Temporal is asked which step is
 * running, so a fault lands at a chosen message of a chosen step, however short that step is.
 */
export class Injector {
  readonly landed: Fault[] = [];
  /** How many messages each step has sent, by `<step> <message>`. */
  readonly traffic = new Map<string, number>();
  /** Seconds from each kill until another worker was at work on the run. */
  readonly takeovers: number[] = [];
  private turn: Promise<unknown> = Promise.resolve();
  /** The part of the latest fault that comes after its message has gone on. */
  private aftermath: Promise<unknown> = Promise.resolve();
  private killedAt?: number;
  private storeErrorsLeft = 0;
  private readonly sleepers = new Map<number, { until: number; messages: number }>();

  constructor(
    private readonly cluster: Cluster,
    private readonly run: WorkflowHandle,
    private readonly waiting: Fault[],
    private readonly random: Random,
  ) {
    for (const pid of cluster.paused) this.setAlarm(pid);
  }

  /** Messages pass one at a time, so a server is back before the next fault is aimed. */
  inspect(message: Message) {
    return (this.turn = this.settled().then(() => this.decide(message)));
  }

  settled() {
    return this.turn.then(() => this.aftermath);
  }

  private async decide(message: Message) {
    if (message.includes(this.cluster.store?.kind) && this.storeErrorsLeft-- > 0) return this.random.pick(S3_FAULTS);
    const steps = await this.cluster.startedSteps(this.run);
    const active = steps.find(({ pid }) => this.cluster.isAwake(pid));
    if (!active) return;
    if (steps.every(({ pid }) => this.cluster.isAwake(pid))) this.noteTakeover();

    const names = [...message, 'any'];
    for (const kind of names) this.traffic.set(`${active.step} ${kind}`, this.sent(active.step, kind) + 1);
    const fault = this.waiting.find(
      ({ step, on, after }) => step === active.step && names.includes(on) && this.sent(step, on) > after,
    );
    if (!fault) return;
    this.waiting.splice(this.waiting.indexOf(fault), 1);
    if (fault.on === 'copy' && !(await this.isCopying())) return;
    // An upload needs no such proof: it cannot end while one of its requests is held.
    return this.strike(fault.on in TRANSFERS ? { ...fault, inside: fault.on } : fault, active.pid);
  }

  /** Whether Postgres is well into a `COPY`. It may still be reading what has been passed on to it. */
  private async isCopying() {
    for (let tries = 0; tries < 50; tries++, await sleep(20)) {
      const query = 'select from pg_stat_progress_copy where bytes_processed > $1';
      if ((await this.cluster.sql(query, [LONG_COPY_BYTES / 2]).catch(() => [])).length > 0) return true;
    }
    return false;
  }

  private sent = (step: string, kind: string) => this.traffic.get(`${step} ${kind}`) ?? 0;

  private async strike(fault: Fault, pid: number) {
    const { cluster, random } = this;
    const { kind } = fault;
    if (kind === 'kill' || kind === 'pause') {
      // A transfer could end before a signal that came after the message.
      if (fault.inside) return this.signal(fault, pid);
      // The held message goes on and the signal follows, which also reaches the work between two messages.
      this.aftermath = sleep(random.below(4) ** 3).then(() => this.signal(fault, pid));
      return;
    }
    if (kind === 'cancel' || kind === 'terminate') {
      // The run may have just ended.
      await this.run[kind]().then(
        () => this.landed.push(fault),
        () => undefined,
      );
      return;
    }
    this.landed.push(fault);
    if (kind === 'commit' || kind === 'reset') return 'cut';
    if (kind === 's3' || kind === 'azure') {
      // The longest burst outlasts the retries of a request, and fails the step.
      this.storeErrorsLeft = random.pick([0, 2, 5, 14]);
      return random.pick(S3_FAULTS);
    }
    await cluster.crash(kind);
    this.aftermath = cluster.restart(kind);
  }

  private async signal(fault: Fault, pid: number) {
    this.cluster.signal(pid, fault.kind === 'kill' ? 'SIGKILL' : 'SIGSTOP');
    if (fault.kind === 'kill') this.killedAt = Date.now();
    else this.setAlarm(pid);
    if ((await this.run.describe()).status.name === 'RUNNING') this.landed.push(fault);
  }

  /** A paused worker wakes some messages after it has timed out, or sleeps through the run. */
  private setAlarm(pid: number) {
    const { pick, below } = this.random;
    const messages = pick([0, below(20), below(100), Infinity]);
    this.sleepers.set(pid, { until: Date.now() + HEARTBEAT_SECONDS * 1000, messages });
  }

  /** Every running step is with a live worker. */
  private noteTakeover() {
    if (this.killedAt) this.takeovers.push((Date.now() - this.killedAt) / 1000);
    this.killedAt = undefined;
    for (const [pid, alarm] of this.sleepers) {
      if (Date.now() < alarm.until || alarm.messages-- > 0) continue;
      this.sleepers.delete(pid);
      this.cluster.signal(pid, 'SIGCONT');
    }
  }
}
