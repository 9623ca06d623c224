import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { DuckDBConnection, DuckDBValue } from '@duckdb/node-api';
import type { Column } from './column.js';
import { sharedInstance } from './instance.js';

/** A temporary table. */
export interface Materialized {
  name: string;
  rows: number;
}

/**
 * A connection to the process's shared DuckDB, with a scratch folder of its own, for one piece of work.
 * Sessions share a catalog, so they create only `temp` tables, views and macros.
 */
export class Session {
  /** Set by `expectWideRows`. */
  hasWideRows = false;
  private names = 0;
  private readonly temporaries: string[] = [];

  constructor(
    readonly connection: DuckDBConnection,
    readonly scratch: string,
    readonly signal: AbortSignal,
  ) {}

  /** Runs statements, and returns the number of rows that the last one wrote. */
  async run(sql: string, values?: DuckDBValue[]): Promise<number> {
    this.signal.throwIfAborted();
    return (await this.connection.run(sql, values)).rowsChanged;
  }

  /** Rows as JSON values: 64-bit integers, decimals and times come as strings. */
  async all<Row>(sql: string, values?: DuckDBValue[]): Promise<Row[]> {
    this.signal.throwIfAborted();
    return (await this.connection.runAndReadAll(sql, values)).getRowObjectsJson() as Row[];
  }

  /** The first value of the first row as a number; 0 if there is none. */
  async number(sql: string): Promise<number> {
    const [row] = await this.all<Record<string, unknown>>(sql);
    return Number(Object.values(row ?? {})[0] ?? 0);
  }

  async describe(query: string): Promise<Column[]> {
    const rows = await this.all<{ column_name: string; column_type: string }>(`describe ${query}`);
    return rows.map((row) => ({ name: row.column_name, type: row.column_type }));
  }

  /** A name for a temporary table that no source, lookup or table can have. */
  tempName(hint: string): string {
    return `__${hint}_${++this.names}`;
  }

  /**
   * DuckDB works on 2,048 rows at a time, which is too many if each has a megabyte. It passes on fewer if a Parquet
   * file's row groups are small, unless a join or a filter gathers them again.
   */
  async expectWideRows(): Promise<void> {
    this.hasWideRows = true;
    await this.run('set session enable_caching_operators = false');
  }

  /** Stores a query's rows in a temporary table. */
  async materialize(query: string): Promise<Materialized> {
    const name = this.tempName('rows');
    const [made] = await this.all<{ Count: string }>(`create temp table ${name} as ${query}`);
    this.temporaries.push(name);
    return { name, rows: Number(made?.Count) };
  }

  /** Frees the memory of the tables that `materialize` has made so far. */
  async dropTemporaries(): Promise<void> {
    const names = this.temporaries.splice(0);
    if (names.length) await this.run(names.map((name) => `drop table if exists ${name}`).join('; '));
  }

  scratchFile(extension: string): string {
    return join(this.scratch, `${++this.names}.${extension}`);
  }
}

/** Runs `work` in a session. An abort interrupts the running query. */
export async function withSession<T>(
  work: (session: Session) => Promise<T>,
  signal: AbortSignal = new AbortController().signal,
): Promise<T> {
  const { instance, folder } = await sharedInstance();
  const scratch = await mkdtemp(join(folder, 'session-'));
  const connection = await instance.connect();
  const interrupt = () => connection.interrupt();
  signal.addEventListener('abort', interrupt);
  try {
    return await work(new Session(connection, scratch, signal));
  } finally {
    signal.removeEventListener('abort', interrupt);
    connection.closeSync();
    await rm(scratch, { recursive: true, force: true });
  }
}
