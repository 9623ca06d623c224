import { randomUUID } from 'node:crypto';
import { connect, type Socket } from 'node:net';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Connection as Driver, FieldPacket, QueryOptions, SslOptions } from 'mysql2';
import { codeOf } from '../../errors.js';
import { threshold } from '../../tuning.js';
import type { DatabasePlace } from '../source-kind.js';
import { connectFault, isFromServer, isFull, statementFault } from './faults.js';
import { addressOf, type Address } from './url.js';

/** A row's values as the server sent them, in strings that have one character for each byte. */
export type RawRow = (string | null)[];

const CHUNK_BYTES = 256 * 1024;
const CONNECT_SECONDS = 30;

/** The URLs by which this process has reached a server. */
const reached = new Set<string>();

/** Overrides each setting by which a server could change a value or shorten a result. */
const SETTINGS = [
  'set names utf8mb4',
  // Params are filled in as standard SQL literals, in which a backslash is text.
  `set time_zone = '+00:00', sql_mode = 'NO_BACKSLASH_ESCAPES', autocommit = 1, sql_auto_is_null = 0,
    sql_select_limit = 18446744073709551615, sql_big_selects = 1, group_concat_max_len = 1073741824,
    lock_wait_timeout = 60, net_write_timeout = 3600, wait_timeout = 3600
    /*!50708 , max_execution_time = 0 */ /*M!100101 , max_statement_time = 0 */`,
  'set session transaction isolation level repeatable read, read only',
];

/** One connection, which runs one statement at a time. Once it is cut or has gone silent, every statement throws. */
export class Session {
  private failure?: Error;
  /** How the latest marked statement starts. */
  private statement?: string;
  /** Has the caller that waits look again at what it waits for. */
  private wake = () => {};
  private readonly onAbort = () => this.fail(this.signal.reason as Error);

  private constructor(
    private readonly place: DatabasePlace,
    private readonly driver: Driver,
    private readonly socket: Socket,
    private readonly signal: AbortSignal,
  ) {
    // When a connection is cut, the driver tells only this listener, and a statement that streams would wait for ever.
    driver.on('error', (error: Error) => this.fail(error));
    signal.addEventListener('abort', this.onAbort);
  }

  static async open(place: DatabasePlace, signal: AbortSignal): Promise<Session> {
    const address = addressOf(place);
    const { createConnection } = (await import('mysql2')).default;
    const { host, port, user, password, database } = address;
    const errors: unknown[] = [];
    for (const tls of address.tries) {
      signal.throwIfAborted();
      const socket = address.socket ? connect(address.socket) : connect({ host, port, noDelay: true, keepAlive: true });
      try {
        const driver = createConnection({
          ...{ stream: socket, host, port, user, password, database, ssl: tls as SslOptions | undefined },
          // The server may not ask for a file of the worker's.
          flags: ['-LOCAL_FILES'],
          // Without TLS, MySQL's default login encrypts the password with a key that the server sends.
          allowPublicKeyRetrieval: true,
          connectTimeout: CONNECT_SECONDS * 1000,
          connectAttributes: { program_name: 'starlift' },
        });
        if (tls) checkIdentity(driver, tls, address);
        const session = await new Session(place, driver, socket, signal).start();
        reached.add(place.url);
        return session;
      } catch (error) {
        socket.destroy();
        signal.throwIfAborted();
        errors.push(error);
        if (!isFromServer(error) && !codeOf(error)?.startsWith('HANDSHAKE')) break;
      }
    }
    // Of two tries, the one that reached the login says more.
    throw connectFault(place.name, errors.find(isFromServer) ?? errors.at(-1), reached.has(place.url));
  }

  private async start(): Promise<this> {
    try {
      for (const sql of SETTINGS) await this.send({ sql });
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** All rows of a small result, as text. `place` is that of the source for which it is needed. */
  async rows<Row = Record<string, string | null>>(sql: string, place?: string): Promise<Row[]> {
    const { rows } = await this.send({ sql: this.marked(sql), typeCast: (field) => field.string('utf8') }).catch(
      (error) => {
        throw this.fault(error, place);
      },
    );
    return rows as Row[];
  }

  /** The columns that a `select` gives. In a transaction, this also locks the definitions of its tables. */
  async columns(select: string, place: string): Promise<FieldPacket[]> {
    const { fields } = await this.send({ sql: this.marked(`${select} limit 0`) }).catch((error) => {
      throw this.fault(error, place);
    });
    return fields;
  }

  /** The bytes that `spell` makes of each row. The server is made to wait while a chunk has not been taken. */
  async *stream(sql: string, place: string, spell: (row: RawRow) => string): AsyncGenerator<Buffer> {
    let text = '';
    let hasEnded = false;
    let error: Error | undefined;
    try {
      this.driver
        .query({ sql: this.marked(sql), rowsAsArray: true, typeCast: (field) => field.string('latin1') })
        .on('result', (row) => {
          text += spell(row as RawRow);
          if (text.length < CHUNK_BYTES) return;
          this.driver.pause();
          this.wake();
        })
        .on('error', (thrown) => (error = thrown))
        .on('end', () => {
          hasEnded = true;
          this.wake();
        });
      while (text || !hasEnded) {
        await this.until(() => hasEnded || text.length >= CHUNK_BYTES);
        if (error) break;
        const chunk = Buffer.from(text, 'latin1');
        text = '';
        this.driver.resume();
        if (chunk.length) yield chunk;
      }
      if (error) throw error;
    } catch (thrown) {
      throw this.fault(thrown, place);
    } finally {
      // The protocol has no way to skip the rest of a result.
      if (!hasEnded) this.fail(new Error('An earlier read was not finished'));
    }
  }

  close(): void {
    // Without this goodbye, the server would log an aborted connection.
    if (!this.failure) this.driver.end(() => {});
    this.fail(new Error('The connection is closed'));
  }

  private async send(options: QueryOptions) {
    let answer: { error: Error | null; rows: unknown; fields: FieldPacket[] } | undefined;
    this.driver.query(options, (error, rows, fields) => {
      answer = { error, rows, fields };
      this.wake();
    });
    await this.until(() => !!answer);
    if (answer!.error) throw answer!.error;
    return answer!;
  }

  private async until(isReady: () => boolean): Promise<void> {
    const seconds = this.statement ? threshold('STARLIFT_SOURCE_SILENCE_SECONDS', 60) : CONNECT_SECONDS;
    let heard = this.socket.bytesRead;
    let silentChecks = 0;
    let isWaiting = true;
    const check = async () => {
      const isAlive = this.socket.bytesRead > heard || (await this.isServerBusy(seconds));
      if (!isWaiting) return;
      silentChecks = isAlive || this.socket.bytesRead > heard ? 0 : silentChecks + 1;
      heard = this.socket.bytesRead;
      if (silentChecks === 2) this.fail(new Error(`It has sent nothing for ${seconds} seconds`));
      else watch.refresh();
    };
    const watch = setTimeout(() => void check(), seconds * 500);
    while (!this.failure && !isReady()) await new Promise<void>((resolve) => (this.wake = resolve));
    isWaiting = false;
    clearTimeout(watch);
    if (this.failure) throw this.failure;
  }

  /** Tells a slow statement from a dead connection, by asking over a second one. Users always see their own statements. */
  private async isServerBusy(seconds: number): Promise<boolean> {
    if (!this.statement) return false;
    let second: Session | undefined;
    try {
      const limit = AbortSignal.timeout(Math.ceil(Math.max(seconds * 250, 2000)));
      second = await Session.open(this.place, limit);
      const { rows } = await second.send({
        sql: `select 1 from information_schema.processlist where info like '${this.statement}%'
          and coalesce(state, '') not in ('Writing to net', 'Sending to client')`,
      });
      return (rows as unknown[]).length > 0;
    } catch (error) {
      return isFull((error as Error).cause ?? {});
    } finally {
      second?.close();
    }
  }

  /** Puts a comment before a statement, by which it can be found among those that the server runs. */
  private marked(sql: string): string {
    this.statement = `/* starlift ${randomUUID()} */`;
    return `${this.statement} ${sql}`;
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.signal.removeEventListener('abort', this.onAbort);
    this.socket.destroy();
    this.wake();
  }

  private fault(error: unknown, place?: string): Error {
    return this.signal.aborted ? (this.signal.reason as Error) : statementFault(this.place.name, error, place);
  }
}

/**
 * Checks the name in the server's certificate before the password is sent. The driver takes no function for that, and
 * its own check compares the certificate with "localhost" if the host is an IP address.
 */
function checkIdentity(driver: Driver, tls: ConnectionOptions, { host }: Address): void {
  const inner = driver as unknown as { stream: TLSSocket; startTLS(done: (error?: Error) => void): void };
  const start = inner.startTLS.bind(inner);
  inner.startTLS = (done) =>
    start((error) => done(error ?? tls.checkServerIdentity!(host, inner.stream.getPeerCertificate())));
}
