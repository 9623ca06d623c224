import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';
import { copyRows, type InTransaction } from './copy-rows.js';
import { postgresColumns, type SizedColumn } from './postgres-type.js';
import { columnDefinitions } from './table-columns.js';

/** Matches the names of staging tables, and captures the run id. */
export const STAGE_NAME = '^stage_(\\d+)_\\d+_\\d+$';

export interface Stage {
  /** Its name in the schema `starlift`. */
  name: string;
  rows: number;
}

export const stageTable = (stage: Stage): string => ident('starlift', stage.name);

/** Makes one attempt's staging tables. They are logged, because a crash of Postgres empties unlogged ones. */
export class Stager {
  private count = 0;

  constructor(
    private readonly session: Session,
    private readonly transaction: InTransaction,
    private readonly runId: number,
    private readonly attempt: number,
  ) {}

  async stage(rows: { query: string; columns: SizedColumn[]; ordered?: boolean; primaryKey?: string }): Promise<Stage> {
    const stage = { name: `stage_${this.runId}_${this.attempt}_${++this.count}`, rows: 0 };
    const table = stageTable(stage);
    await this.transaction((tx) =>
      tx.query(`create table ${table} (${columnDefinitions(postgresColumns(rows.columns))})`),
    );
    stage.rows = await copyRows(this.session, this.transaction, rows, table);
    const { primaryKey } = rows;
    if (primaryKey)
      await this.transaction((tx) => tx.query(`alter table ${table} add primary key (${ident(primaryKey)})`));
    return stage;
  }
}
