import { setMaxListeners } from 'node:events';
import type { Client } from '@temporalio/client';
import type { LakeContext } from '../../engine/lake/lake-context.js';
import type { Database } from '../../engine/postgres/database.js';
import { ServerProcess } from '../../worker/embedded/server-process.js';
import { HomeWorkers } from '../../worker/home-workers.js';
import { createLogger, type Logger } from '../../worker/logger.js';
import { openServices, type Services } from '../../worker/open-services.js';
import { readSettings, type Settings } from '../../worker/settings.js';

export interface ConnectOptions {
  /** Where the `STARLIFT_*` and `TEMPORAL_*` settings are read. Defaults to `process.env`. */
  env?: Record<string, string | undefined>;
  /** For the JSON log on standard error. Defaults to `silent`. */
  logLevel?: string;
  /** Receives notices for a user who is waiting, such as that no worker is polling the task queue. */
  onNotice?: (text: string) => void;
}

/** The levels of service that a command can need. Each level includes the ones before it. */
const NEEDS = ['database', 'temporal', 'worker'] as const;
export type Need = (typeof NEEDS)[number];

/** Connects to Postgres and Temporal on first use, and starts only the embedded servers that a command needs. */
export class Connections {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly notice: (text: string) => void;
  private readonly opened = new Map<Need, Promise<Services>>();
  private db?: Promise<Database>;

  constructor(options: ConnectOptions = {}) {
    this.settings = readSettings(options.env);
    this.logger = createLogger(options.logLevel ?? 'silent');
    this.notice = options.onNotice ?? (() => {});
  }

  services(need: Need): Promise<Services> {
    const enough = NEEDS.slice(NEEDS.indexOf(need)).find((level) => this.opened.has(level));
    let services = enough && this.opened.get(enough);
    if (!services) {
      const needs = { temporal: need !== 'database', worker: need === 'worker' };
      services = openServices(this.settings, { ...needs, logger: this.logger, onNotice: this.notice });
      this.opened.set(need, services);
      services.catch(() => this.opened.delete(need));
    }
    return services;
  }

  database(): Promise<Database> {
    if (!this.db) {
      this.db = Promise.all([this.services('database'), import('../../engine/control/migrate.js')]).then(
        ([services, { openDatabase }]) => openDatabase(services.databaseUrl),
      );
      this.db.catch(() => (this.db = undefined));
    }
    return this.db;
  }

  async temporal(): Promise<Client> {
    return (await this.services('temporal')).temporal();
  }

  /** The lake that the workers write to. */
  lake(): string {
    return this.settings.temporal ? this.settings.lake : new HomeWorkers(this.settings).lake;
  }

  /** What the engine needs for work that is done in this process. */
  async context(signal: AbortSignal = new AbortController().signal): Promise<LakeContext> {
    // Work on many files at once adds a listener for each.
    setMaxListeners(0, signal);
    return { database: await this.database(), lake: this.lake(), signal };
  }

  /** Whether meeting the need would start an embedded server. */
  isCold(need: Need): boolean {
    const { home, databaseUrl, temporal } = this.settings;
    const isDown = (name: 'postgres' | 'temporal') => !new ServerProcess(home, name).running();
    return (!databaseUrl && isDown('postgres')) || (need !== 'database' && !temporal && isDown('temporal'));
  }

  /** Whether Temporal and its worker are embedded ones that stop when the last command ends. */
  isShortLived(): boolean {
    return !this.settings.temporal && !new HomeWorkers(this.settings).hasLongLived();
  }

  async close(): Promise<void> {
    const { db } = this;
    const opened = NEEDS.toReversed().flatMap((need) => this.opened.get(need) ?? []);
    this.db = undefined;
    this.opened.clear();
    await (await db?.catch(() => undefined))?.close();
    for (const services of opened) await (await services.catch(() => undefined))?.close();
  }
}
