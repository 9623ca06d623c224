import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command, Outcome } from '../support/command.js';
import { until } from '../support/until.js';
import type { Cluster, Sender, Sent } from './cluster.js';
import type { Random } from './random.js';

/** A kill at a named moment, when the last of its `signs` is sent, or else at random, `after` so many messages. */
export interface Aim {
  victim: Sender;
  moment?: string;
  signs?: RegExp[];
  after?: number;
}

/**
 * What follows the kill of a worker. Temporal gives the step to the next one; or the command dies too, as it does when it
 * hosts the worker, and is given again while its workflow waits; or the workflow is terminated and the command given again.
 */
export type Sequel = 'retried' | 'died too' | 'terminated';
const SEQUELS: Sequel[] = ['retried', 'died too', 'terminated', 'terminated'];

export type Kill = Aim & { sequel?: Sequel };

/** Gives one command until it ends by itself, and kills it or its worker on the way. */
export class Killer {
  readonly landed: Kill[] = [];
  /** How many messages each has sent. */
  readonly sent = { worker: 0, command: 0 };
  /** All that the command has printed. */
  output = '';
  private readonly waiting: { aim: Aim; signsSeen: number }[];
  private command?: Command;
  private commandAim?: Aim;
  private isTerminated = false;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly cluster: Cluster,
    aims: Aim[],
    private readonly random: Random,
  ) {
    this.waiting = aims.map((aim) => ({ aim, signsSeen: 0 }));
  }

  /** `afterDeath` runs each time before the command is given again. */
  async give(args: string[], afterDeath?: () => Promise<void>): Promise<Outcome> {
    const { cluster } = this;
    for (;;) {
      [this.command, this.commandAim, this.isTerminated] = [cluster.starlift(...args, '--json'), undefined, false];
      cluster.inspect = (_, sent) => this.inspect(sent);
      const watching = cluster.store ? undefined : this.watchDisk(this.command);
      const outcome = await this.command.done;
      await watching;
      await this.turn;
      cluster.inspect = async () => {};
      this.output += this.command.output();

      const died = this.command.process.signalCode === 'SIGKILL';
      // One that has printed its result was no longer at work.
      if (died && this.commandAim && !outcome.stdout) this.landed.push(this.commandAim);
      if (!died && !this.isTerminated) return until(() => this.isQuiet(), 200).then(() => outcome);
      await afterDeath?.();
    }
  }

  private async isQuiet() {
    const running = this.cluster.client.workflow.list({ query: `ExecutionStatus = 'Running'` });
    return (await running[Symbol.asyncIterator]().next()).done;
  }

  /** The message is held meanwhile. It still reaches Postgres, so a kill at a `COMMIT` is one just after it. */
  private inspect(sent: Partial<Sent>) {
    return (this.turn = this.turn.then(() => this.decide(sent))) as Promise<void>;
  }

  private async decide({ by, text }: Partial<Sent>) {
    if (by) this.sent[by]++;
    const due = this.waiting.filter((each) => {
      const { victim, signs, after } = each.aim;
      if (!signs) return by === victim && this.sent[by] > after;
      if ((by ?? victim) !== victim || !signs[each.signsSeen].test(text)) return false;
      if (each.signsSeen === signs.length - 1) return true;
      each.signsSeen++;
    })[0];
    if (!due || this.commandAim || this.command.process.killed) return;
    const { aim } = due;
    const run = aim.victim === 'worker' && (await this.runAtWork());
    if (aim.victim === 'worker' && !run) return;
    this.waiting.splice(this.waiting.indexOf(due), 1);
    for (const each of this.waiting) each.signsSeen = 0;

    const strike = async () => {
      if (run) return this.killWorker(aim, run);
      this.commandAim = aim;
      this.command.process.kill('SIGKILL');
    };
    if (aim.signs) return strike();
    // The message goes on and the signal follows, which also reaches the work between two messages.
    const struck = sleep(this.random.below(4) ** 3).then(strike);
    this.turn = this.turn.then(() => struck);
  }

  /** The run in one of whose steps a live worker is. An erasure has work left after it has given up the turn. */
  private async runAtWork() {
    const { cluster } = this;
    const runs = await cluster.sql(`select workflow_id from starlift.control
      where holds_turn or run_id in (select run_id from starlift.erasures where not tidied)`);
    for (const { workflow_id } of runs) {
      const handle = cluster.client.workflow.getHandle(workflow_id);
      const step = (await cluster.startedSteps(handle)).find(({ pid }) => cluster.isAwake(pid));
      if (step) return { handle, pid: step.pid };
    }
  }

  private async killWorker(aim: Aim, { handle, pid }) {
    this.cluster.signal(pid, 'SIGKILL');
    if ((await handle.describe()).status.name !== 'RUNNING') return;
    const sequel = this.random.pick(SEQUELS);
    this.landed.push({ ...aim, sequel });
    if (sequel === 'died too') this.command.process.kill('SIGKILL');
    if (sequel !== 'terminated') return;
    this.isTerminated = true;
    await handle.terminate();
  }

  /** No proxy sees a disk, so the files that come and go there are reported as the requests that a store would get. */
  private async watchDisk({ process }: Command) {
    const list = () => {
      try {
        return new Set(readdirSync(this.cluster.files, { recursive: true }).filter((path) => /\.\w+$/.test(path)));
      } catch {
        // A folder went while it was read.
        return undefined;
      }
    };
    const isWanted = () =>
      this.waiting.some(({ aim }) => aim.signs?.some(({ source }) => /^\^(PUT|DELETE)/.test(source)));
    for (let known = list(); process.exitCode === null && !process.signalCode && isWanted(); await sleep(5)) {
      const now = list() ?? known;
      for (const path of now) if (!known.has(path)) await this.inspect({ text: `PUT /${path}` });
      for (const path of known) if (!now.has(path)) await this.inspect({ text: `DELETE /${path}` });
      known = now;
    }
  }
}
