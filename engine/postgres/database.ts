import pg from 'pg';
import { codeOf } from '../errors.js';
import { Pools } from './connection/pools.js';
import { LockWaits } from './lock-waits.js';
import { explainRowSecurity, NO_ROW_SECURITY, queryAllRows } from './row-security.js';

export interface Queryable {
  query<Row>(sql: string, values?: unknown[]): Promise<Row[]>;
}

export interface Transaction extends Queryable {
  client: pg.PoolClient;
  /** Runs a statement and returns the number of rows that it wrote. */
  write(sql: string, values?: unknown[]): Promise<number>;
  /**
   * Runs a statement that locks readers out. If it or a later one would have to wait, the transaction is rolled back
   * and its work is done again, so that work must be safe to repeat.
   */
  alter(sql: string): Promise<void>;
}

export interface TransactionOptions {
  /** The transaction's `application_name`. */
  label?: string;
  /** It only reads, and sees the database as it was at its start. */
  snapshot?: boolean;
  /** An abort closes the connection, which rolls the transaction back. */
  signal?: AbortSignal;
  /** Called with the process ids of the sessions for which an `alter` waits. */
  onWait?: (pids: number[]) => void;
}

/**
 * Set per transaction, which also works behind a pooler. A role's or server's timeouts are lifted, since they would
 * only make a long load fail and start again. The idle timeout frees the locks of a worker that has frozen.
 */
export const SETTINGS = `set local statement_timeout = 0; set local lock_timeout = 0; ${NO_ROW_SECURITY};
  select set_config('transaction_timeout', '0', true) where current_setting('transaction_timeout', true) <> '0';
  set local standard_conforming_strings = on; set local timezone = 'UTC'; set local datestyle = 'ISO';
  set local extra_float_digits = 1; set local jit = off; set local idle_in_transaction_session_timeout = '20s'`;

const LOCK_TIMEOUT = '55P03';
/** The codes of `lock_timeout`, `statement_timeout` and `transaction_timeout`. */
const TIMEOUTS = [LOCK_TIMEOUT, '57014', '25P04'];

/** The Postgres database that holds the control tables and the warehouse. A bigint is read as a number. */
export class Database implements Queryable {
  private readonly pools: Pools;

  constructor(readonly url: string) {
    this.pools = new Pools(url);
  }

  /** A connection with the settings of its role. The caller releases it. */
  connect(): Promise<pg.PoolClient> {
    return this.pools.connect();
  }

  async query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    const client = await this.connect();
    try {
      const rows = await queryAllRows<Row>(client, sql, values);
      client.release();
      return rows;
    } catch (error) {
      client.release(true);
      if (!TIMEOUTS.includes(codeOf(error) ?? '')) throw await explainRowSecurity(this, error);
      return this.transaction((tx) => tx.query<Row>(sql, values));
    }
  }

  async transaction<T>(work: (tx: Transaction) => Promise<T>, options: TransactionOptions = {}): Promise<T> {
    const waits = new LockWaits(this);
    for (;;) {
      try {
        return await this.tryTransaction(work, options, waits);
      } catch (error) {
        if (codeOf(error) !== LOCK_TIMEOUT || !waits.isLimited) throw await explainRowSecurity(this, error);
      } finally {
        waits.endTry();
      }
      await waits.outwait(options.signal, options.onWait);
    }
  }

  close(): Promise<void> {
    return this.pools.close();
  }

  private async tryTransaction<T>(
    work: (tx: Transaction) => Promise<T>,
    { label = 'starlift', snapshot, signal }: TransactionOptions,
    waits: LockWaits,
  ): Promise<T> {
    const client = await this.connect();
    const abort = () => void client.end();
    signal?.addEventListener('abort', abort);
    const tx: Transaction = {
      client,
      query: async <Row>(sql: string, values?: unknown[]) => (await client.query(sql, values)).rows as Row[],
      write: async (sql, values) => (await client.query(sql, values)).rowCount ?? 0,
      alter: async (sql) => {
        await waits.limit(tx);
        await client.query(sql);
      },
    };
    let committed = false;
    try {
      signal?.throwIfAborted();
      await client.query(
        `begin isolation level ${snapshot ? 'repeatable read, read only' : 'read committed'}; ${SETTINGS}; set local application_name = ${pg.escapeLiteral(label)}`,
      );
      const result = await work(tx);
      await client.query('commit');
      committed = true;
      return result;
    } finally {
      signal?.removeEventListener('abort', abort);
      // After a fault the connection may be in the middle of a COPY, so it is closed rather than rolled back.
      client.release(!committed);
    }
  }
}
