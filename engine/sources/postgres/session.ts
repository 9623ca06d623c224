import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { codeOf } from '../../errors.js';
import { Pools } from '../../postgres/connection/pools.js';
import { literal } from '../../sql/quote.js';
import { threshold } from '../../tuning.js';
import type { DatabasePlace } from '../source-kind.js';
import { copyOut, type RowSink } from './copy-out.js';
import { explainConnecting } from './explain.js';

/**
 * With these a value is always spelled the same, and a long read is not cut short. They are set for each transaction,
 * so that behind a pooler they do not leak to the application. `lc_monetary` is left alone: it says how many of the
 * digits of a `money` are decimals.
 */
const SETTINGS = Object.entries({
  timezone: 'UTC',
  datestyle: 'ISO, YMD',
  intervalstyle: 'postgres',
  extra_float_digits: '3',
  bytea_output: 'hex',
  client_encoding: 'UTF8',
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
  // Postgres then refuses a statement from which a policy could hide rows.
  row_security: 'off',
  jit: 'off',
  statement_timeout: '0',
  lock_timeout: '0',
  // Frees the locks of a worker that has frozen. A live one sends a statement now and then.
  idle_in_transaction_session_timeout: '30min',
}).map(([name, value]) => `set local ${name} = ${literal(value)}`);

/** A SQL_ASCII database holds any bytes. They are taken unchecked, so that one bad value does not fail a whole read. */
const START = `${SETTINGS.join('; ')};
  select set_config('client_encoding', 'SQL_ASCII', true) where current_setting('server_encoding') = 'SQL_ASCII';
  select set_config('transaction_timeout', '0', true) where current_setting('transaction_timeout', true) <> '0';
  select format('pid = %s and (extract(epoch from xact_start) = %L or state = ''disabled'')',
    pg_backend_pid(), extract(epoch from now())) as backend`;

const TOO_MANY_CONNECTIONS = '53300';

const workingUrls = new Set<string>();

const silenceLimit = () => 1000 * threshold('STARLIFT_SOURCE_SILENCE_SECONDS', 60);

/** One connection to a source, which runs one statement at a time and notices when the server no longer answers. */
export class Session {
  /** While a transaction is open: the condition that finds it in `pg_stat_activity`. */
  private backend?: string;
  /** How many statements are in progress, and how many callers wait for the server. A paused COPY has no caller waiting. */
  private running = 0;
  private waiting = 0;
  private fault?: Error;
  private closed?: Promise<void>;
  private readonly abort = () => void this.close();

  private constructor(
    readonly place: DatabasePlace,
    readonly signal: AbortSignal,
    private readonly pools: Pools,
    private readonly client: pg.PoolClient,
  ) {
    signal.addEventListener('abort', this.abort);
    client.on('error', (error) => (this.fault ??= error));
    void this.watch();
  }

  static async open(place: DatabasePlace, signal: AbortSignal): Promise<Session> {
    signal.throwIfAborted();
    try {
      const pools = new Pools(place.url);
      const client = await pools.connect();
      workingUrls.add(place.url);
      return new Session(place, signal, pools, client);
    } catch (error) {
      throw explainConnecting(place, error, workingUrls.has(place.url));
    }
  }

  /** Starts a transaction that lasts until `end`. `first` runs before anything that would take a snapshot. */
  async start(mode: string, first = ''): Promise<void> {
    this.backend = 'false';
    const { rows } = await this.send(`begin isolation level ${mode}; ${first}; ${START}`);
    this.backend = (rows[0] as { backend: string }).backend;
  }

  async end(how: 'commit' | 'rollback'): Promise<void> {
    await this.send(how).finally(() => (this.backend = undefined));
  }

  /** Runs in the open transaction, or else in one of its own. */
  async transaction<T>(work: () => Promise<T>, access: 'read only' | 'read write' = 'read only'): Promise<T> {
    if (this.backend) return work();
    try {
      await this.start(`read committed, ${access}`);
      const result = await work();
      await this.end('commit');
      return result;
    } catch (error) {
      await this.end('rollback').catch(() => {});
      throw error;
    }
  }

  async query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    return (await this.transaction(() => this.send(sql, values))).rows as Row[];
  }

  /** The columns of a select. It is sent as a prepared statement, which cannot hold a second one. */
  async fields(sql: string): Promise<pg.FieldDef[]> {
    const prepared = { text: sql, queryMode: 'extended' };
    return (await this.transaction(() => this.send(prepared))).fields;
  }

  /** What the sink makes of the rows of a `copy … to stdout`. To stop early closes the session. */
  async *copy(sql: string, sink: RowSink): AsyncGenerator<Buffer> {
    const isAlone = !this.backend;
    if (isAlone) await this.start('read committed, read only');
    this.check();
    let isDone = false;
    this.running++;
    try {
      yield* copyOut(this.client, sql, sink, (more) => this.answer(more));
      isDone = true;
    } finally {
      if (!isDone) await this.close();
      this.running--;
    }
    if (isAlone) await this.end('commit');
  }

  /** Waits before another try, unless the work is aborted. */
  pause(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.signal });
  }

  close(): Promise<void> {
    return (this.closed ??= this.shut());
  }

  private async shut(): Promise<void> {
    this.signal.removeEventListener('abort', this.abort);
    const backend = this.running > 0 && this.backend;
    this.fault ??= new Error(`${this.place.name}: the connection is closed.`);
    if (!this.running) this.client.connection.end();
    this.client.connection.stream.destroy();
    this.client.release(true);
    // A backend that sorts, or waits for a lock, does not notice that its client has gone, and would keep its locks.
    if (backend)
      await this.ask(`select pg_terminate_backend(pid) from pg_stat_activity where ${backend}`).catch(() => {});
    void this.pools.close();
  }

  private check(): void {
    this.signal.throwIfAborted();
    if (this.fault) throw this.fault;
  }

  private async send(sql: string | pg.QueryConfig, values?: unknown[]): Promise<pg.QueryResult> {
    this.check();
    this.running++;
    return [await this.answer(this.client.query(sql, values)).finally(() => this.running--)].flat().at(-1)!;
  }

  private async answer<T>(reply: Promise<T>): Promise<T> {
    this.waiting++;
    try {
      return await reply;
    } catch (error) {
      this.check();
      throw error;
    } finally {
      this.waiting--;
    }
  }

  /** Keeps an idle transaction alive, and ends the session if nothing comes and the server is not working on it. */
  private async watch(): Promise<void> {
    let heard = 0;
    let silentChecks = 0;
    this.client.connection.stream.on('data', () => heard++);
    while (!this.fault) {
      const before = heard;
      await sleep(silenceLimit() / 2, undefined, { ref: false });
      if (this.fault) return;
      // An empty statement is accepted in any state of the transaction.
      if (this.backend && !this.running) this.send('').catch(() => {});
      else if (!this.waiting || heard > before || (await this.isServerBusy()) || heard > before) silentChecks = 0;
      else if (++silentChecks === 2) {
        this.fault ??= new Error(`${this.place.name} has sent nothing for ${silenceLimit() / 1000} seconds.`);
        await this.close();
      }
    }
  }

  private isServerBusy(): Promise<boolean> {
    return this.ask(
      `select from pg_stat_activity where ${this.backend ?? 'false'}
       and state in ('active', 'disabled') and wait_event_type is distinct from 'Client'`,
    ).then(Boolean, (error) => codeOf(error) === TOO_MANY_CONNECTIONS);
  }

  /** Counts a statement's rows over a second connection, and gives up if that is silent too. */
  private ask(sql: string): Promise<number> {
    const limit = Math.max(silenceLimit() / 4, 2000);
    const asked = this.pools.connect().then(async (client) => {
      const timed = { text: sql, query_timeout: limit };
      return (await client.query(timed).finally(() => client.release(true))).rows.length;
    });
    return Promise.race([asked, sleep(limit, 0, { ref: false })]);
  }
}
