import type { Pipeline } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import type { TableOutcome } from '../run-summary.js';
import type { BoundModel } from './bound-table.js';
import type { States, TableState } from './table-state.js';

/** What a run has made of a table so far. */
export interface Build extends Pick<TableOutcome, 'mode' | 'reason'> {
  state: TableState;
  /** Rows that point into this dimension may now belong to another key. */
  movedKeys?: boolean;
  /** Values that had no member in this dimension may have one now. */
  newMembers?: boolean;
  warning?: string;
}

/** What the building of tables works with. */
export interface ModelRun {
  session: Session;
  states: States;
  pipeline: Pipeline;
  model: BoundModel;
  /** Each table's state at the last publish. */
  published: Record<string, TableState>;
  builds: Record<string, Build>;
  /** A query for a source's silver: all of it, or this run's new rows. */
  silver(source: string, rows: 'all' | 'new'): Promise<string>;
}
