import { availableParallelism } from 'node:os';
import pMap from 'p-map';
import type { SizedColumn } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { binaryExport } from '../postgres/binary-rows.js';
import { copyRows, type Piece } from '../postgres/copy-rows.js';
import { csvExport } from '../postgres/csv-rows.js';
import type { Queryable, Transaction } from '../postgres/database.js';
import { postgresColumns } from '../postgres/postgres-type.js';
import { columnDefinitions } from '../postgres/table-columns.js';
import { ident } from '../sql/quote.js';
import { usesQuickPath } from '../tuning.js';
import { endTransactions, type RunRow } from './runs.js';

/** Matches the names of staging tables, and captures the run id. */
const STAGE_NAME = '^stage_(\\d+)_\\d+_\\d+$';

export interface Stage {
  /** Its name in the schema `starlift`. */
  name: string;
  rows: number;
}

export const stageTable = (stage: Stage): string => ident('starlift', stage.name);

export interface StagedRows {
  query: string;
  /** Local Parquet files that hold exactly the query's rows, if any do. They allow a binary COPY. */
  files?: string[];
  columns: SizedColumn[];
  ordered?: boolean;
  /** Given the staging table, a statement that indexes it once it is full. */
  index?: (stage: Stage) => string;
}

/** One more than the cores, since a connection is idle at times, waiting for rows or for its commit. */
const CONNECTIONS = Math.min(4, availableParallelism() + 1);

/**
 * Makes one attempt's staging tables. They are logged, because a crash of Postgres empties unlogged ones.
 * Postgres fills one while DuckDB exports the next, and indexes one while it fills the next.
 */
export class Stager {
  private count = 0;
  private copying: Promise<unknown> = Promise.resolve();
  private readonly loads: Promise<void>[] = [];
  private readonly faults: unknown[] = [];

  constructor(
    private readonly session: Session,
    private readonly transaction: <T>(work: (tx: Transaction) => Promise<T>) => Promise<T>,
    private readonly runId: number,
    private readonly attempt: number,
  ) {}

  /** Returns once the rows have left DuckDB. A fault in loading them goes through `explain` and comes out of `settle`. */
  async stage(rows: StagedRows, explain = (error: unknown) => Promise.resolve(error)): Promise<Stage> {
    const { session, transaction } = this;
    const files = usesQuickPath('binary-copy') ? rows.files : undefined;
    const direct = files && binaryExport(files, rows.columns, session.signal);
    const { format, pieces, rows: exported } = direct ?? (await csvExport(session, rows));
    const stage = { name: `stage_${this.runId}_${this.attempt}_${++this.count}`, rows: exported };
    const table = stageTable(stage);

    const fill = async () => {
      await transaction((tx) =>
        tx.query(`create table ${table} (${columnDefinitions(postgresColumns(rows.columns))})`),
      );
      const copy = (piece: Piece) =>
        piece((bytes) => transaction((tx) => copyRows(tx, table, format, bytes, session.signal)));
      const copied = (await pMap(pieces, copy, { concurrency: CONNECTIONS })).reduce((sum, count) => sum + count, 0);
      if (copied !== exported) throw new Error(`${exported} rows were sent to ${table}, and ${copied} arrived.`);
    };
    const index = async () => {
      const statement = rows.index?.(stage);
      if (statement) await transaction((tx) => tx.query(statement));
    };
    this.copying = this.copying.then(fill);
    this.loads.push(
      this.copying
        .then(index)
        .catch(async (error: unknown) => void this.faults.push(await explain(error).catch(() => error))),
    );
    return stage;
  }

  /** Waits until every table is loaded. */
  async settle(): Promise<void> {
    await Promise.all(this.loads);
    if (this.faults.length) throw this.faults[0];
  }
}

/** Drops the staging tables of this run and of the pipeline's earlier ones. A later run's are never touched. */
export async function sweepStages(db: Queryable, run: RunRow): Promise<void> {
  const stages = await db.query<{ name: string; run_id: number }>(
    `select tablename as name, run_id from pg_tables
     join starlift.control on run_id = substring(tablename from $3)::bigint
     where schemaname = 'starlift' and pipeline = $1 and run_id <= $2`,
    [run.pipeline, run.run_id, STAGE_NAME],
  );
  if (!stages.length) return;
  await endTransactions(db, 'run_id = any($1)', [stages.map((stage) => stage.run_id)]);
  await db.query(`drop table if exists ${stages.map((stage) => ident('starlift', stage.name)).join(', ')}`);
}
