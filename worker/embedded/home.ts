import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AccessError, codeOf, messageOf } from '../../engine/errors.js';
import type { Settings } from '../settings.js';
import { ensurePostgres, stopPostgres } from './postgres.js';
import { endProcess, type ProcessMark } from './process-mark.js';
import { Roster, withLock } from './roster.js';
import { ServerProcess, type Ports, type ServerName, type ServerRecord } from './server-process.js';
import { findTemporalProgram } from './temporal-program.js';
import { ensureTemporal, stopTemporal } from './temporal.js';
import { startWatchdog, type Watchdog } from './watchdog.js';

const SERVERS: ServerName[] = ['postgres', 'temporal'];

interface Claim {
  servers: ServerName[];
  ports: HomeLease['ports'];
}

/** A command's claim on the servers it uses, which stop when the last claim on them ends. */
export class HomeLease {
  /** Each server's ports. A server that has to be restarted gets the same ones if they are free. */
  readonly ports: Partial<Record<ServerName, Ports>> = {};
  private readonly users: Roster<Claim>;
  private readonly held = new Set<ServerName>();
  private known: ProcessMark[] = [];
  private watchdog?: Watchdog;

  constructor(
    private readonly settings: Settings,
    private readonly onNotice?: (text: string) => void,
  ) {
    this.users = new Roster(join(settings.home, 'users'));
  }

  /** Keeps the servers from being stopped, without starting them. */
  hold(names: ServerName[]): void {
    for (const name of names) this.held.add(name);
    this.users.signIn({ servers: [...this.held], ports: this.ports });
    this.watchdog ??= startWatchdog(this.settings.home);
  }

  /** Starts those of the servers that are not up. */
  async acquire(names: ServerName[]): Promise<void> {
    if (names.length === 0) return;
    const { home } = this.settings;
    try {
      // The home holds a password and by default lies in the user's project, so git must ignore it.
      if (mkdirSync(home, { recursive: true })) writeFileSync(join(home, '.gitignore'), '*\n');
      await withLock(join(home, 'lock'), async () => {
        this.hold(names);
        const outcomes = await Promise.allSettled(names.map((name) => this.ensure(name)));
        this.hold(names);
        this.known = [...this.held].flatMap((name) => this.running(name) ?? []);
        this.watchdog?.watch(this.known);
        for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
      });
    } catch (cause) {
      if (!codeOf(cause)) throw cause;
      throw new AccessError(
        `The embedded servers cannot use ${home}: ${messageOf(cause)}. Set STARLIFT_HOME to a folder that you can write to.`,
        { cause },
      );
    }
  }

  /** The held servers that have died. None if the home, and this lease with it, was removed. */
  lost(): ServerName[] {
    if (!this.users.isSignedIn()) return [];
    return [...this.held].filter((name) => !this.running(name)?.ports);
  }

  async release(): Promise<void> {
    if (this.held.size === 0) return;
    this.held.clear();
    this.users.signOut();
    await stopUnusedServers(this.settings.home, this.known);
    this.watchdog?.dismiss();
    this.watchdog = undefined;
  }

  private running(name: ServerName): ServerRecord | undefined {
    return new ServerProcess(this.settings.home, name).running();
  }

  private async ensure(name: ServerName): Promise<void> {
    const { home, cache } = this.settings;
    // A restarted server should get its old ports, because other commands keep trying to reconnect there.
    const expected = this.ports[name] ?? this.users.others().find(({ ports }) => ports[name])?.ports[name];
    this.ports[name] =
      name === 'postgres'
        ? await ensurePostgres(home, cache, expected)
        : await ensureTemporal(home, () => findTemporalProgram(this.settings, this.onNotice), expected);
  }
}

/**
 * Stops the home's servers that no command holds. Also stops the `known` server processes that the home no longer
 * records, as when its folder was deleted.
 */
export async function stopUnusedServers(home: string, known: ProcessMark[] = []): Promise<void> {
  const running = (name: ServerName) => new ServerProcess(home, name).running();
  const unused = () => {
    const used = new Roster<Claim>(join(home, 'users')).others().flatMap(({ servers }) => servers);
    return SERVERS.filter((name) => !used.includes(name) && running(name));
  };
  // Locks only if there is work: the lock writes to the home, which would hinder someone who is deleting it.
  if (unused().length > 0) {
    const stop = (name: ServerName) => (name === 'postgres' ? stopPostgres(home) : stopTemporal(home));
    await withLock(join(home, 'lock'), () => Promise.all(unused().map(stop)));
  }
  const recorded = SERVERS.map((name) => running(name)?.pid);
  await Promise.all(known.filter(({ pid }) => !recorded.includes(pid)).map((server) => endProcess(server, 'SIGINT')));
}
