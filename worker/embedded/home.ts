import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { AccessError, codeOf, messageOf } from '../../engine/errors.js';
import type { Settings } from '../settings.js';
import { ensurePostgres, stopPostgres } from './postgres.js';
import { Roster, withLock } from './roster.js';
import { ServerProcess, type Ports, type ServerName, type ServerRecord } from './server-process.js';
import { findTemporalProgram } from './temporal-program.js';
import { ensureTemporal, stopTemporal } from './temporal.js';
import { startWatchdog, type Watchdog } from './watchdog.js';

/** A command's claim on the servers it uses, which stop when the last claim on them ends. */
export class HomeLease {
  /** Where each server is. One that has to be restarted gets the same ports if it can. */
  readonly ports: Partial<Record<ServerName, Ports>> = {};
  private readonly users: Roster<ServerName[]>;
  private readonly held = new Set<ServerName>();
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
    this.users.signIn([...this.held]);
    this.watchdog ??= startWatchdog(this.settings.home);
  }

  /** Starts those of the servers that are not up. */
  async acquire(names: ServerName[]): Promise<void> {
    if (names.length === 0) return;
    const { home } = this.settings;
    try {
      mkdirSync(home, { recursive: true });
      await withLock(join(home, 'lock'), async () => {
        this.hold(names);
        const outcomes = await Promise.allSettled(names.map((name) => this.ensure(name)));
        this.watchdog?.watch([...this.held].flatMap((name) => this.running(name) ?? []));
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

  /** The held servers that have died. None if the home itself was removed. */
  lost(): ServerName[] {
    if (!existsSync(join(this.settings.home, 'users'))) return [];
    return [...this.held].filter((name) => !this.running(name)?.ports);
  }

  async release(): Promise<void> {
    if (this.held.size === 0) return;
    this.held.clear();
    this.users.signOut();
    const stopped = await stopUnusedServers(this.settings.home);
    this.watchdog?.[stopped ? 'dismiss' : 'trigger']();
  }

  private running(name: ServerName): ServerRecord | undefined {
    return new ServerProcess(this.settings.home, name).running();
  }

  private async ensure(name: ServerName): Promise<void> {
    const { home, cache } = this.settings;
    this.ports[name] =
      name === 'postgres'
        ? await ensurePostgres(home, cache, this.ports[name])
        : await ensureTemporal(home, () => findTemporalProgram(this.settings, this.onNotice), this.ports[name]);
  }
}

/** False if the home is gone, and with it the records of its servers. */
export async function stopUnusedServers(home: string): Promise<boolean> {
  if (!existsSync(join(home, 'users'))) return false;
  await withLock(join(home, 'lock'), async () => {
    const used = new Roster<ServerName[]>(join(home, 'users')).others().flat();
    await Promise.all([
      used.includes('temporal') || stopTemporal(home),
      used.includes('postgres') || stopPostgres(home),
    ]);
  });
  return true;
}
