import type { PublishedTable } from '../control/published.js';
import type { RunRow } from '../control/runs.js';
import { Stager } from '../control/stager.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import type { Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import type { BoundTable } from '../model/bound-table.js';
import type { States } from '../model/state/states.js';
import type { TableState } from '../model/state/table-state.js';
import { Database, type Queryable, type Transaction } from '../postgres/database.js';

/** What a target reaches: the control tables with the warehouse, and the lake's root. */
export interface TargetContext {
  database: Database;
  lake: string;
  signal: AbortSignal;
}

/** What one attempt of the step `loadFact` stages with. */
export interface Staging extends Omit<TargetContext, 'signal'> {
  runId: number;
  pipeline: Pipeline;
  /** Reads tables' states, in `states.session`. */
  states: States;
  /** Makes staging tables in Postgres. */
  stager: Stager;
  /** The user asked for every value to be written again. */
  afresh: boolean;
  warn(warning: string): void;
}

/** A table's state as its target was last given it, if that can be trusted, and as this run has built it. */
export interface Transition {
  before: TableState | undefined;
  after: TableState;
}

/** The run that publishes, with those of its tables that are in this target, dimensions first. */
export interface Publication extends Omit<TargetContext, 'database'> {
  runId: number;
  pipeline: Pipeline;
  tables: BoundTable[];
}

/** What has to go from one target when a pipeline is dropped. */
export interface Removal {
  /** Its tables, as a user would type them. */
  places: string[];
  /** Their files, without any that others have put beside them. */
  files: string[];
  /** Removes what is in Postgres. It may be repeated. */
  commit?(tx: Transaction): Promise<void>;
}

/**
 * Where users find a table, such as Postgres or a Delta folder. A `Change` is what was staged for one table. It is
 * stored as JSON between two steps, which may run on different workers. `tests/targets/contract.test.ts` holds each
 * target to this.
 */
export interface Target<Change = unknown> {
  /** Throws a DefinitionError if the table, as it is declared, cannot be stored here. */
  check(pipeline: Pipeline, table: BoundTable): void;
  /** Where the table is, as the control tables hold it. It has no path of the lake in it, so that a lake can move. */
  locate(pipeline: Pipeline, table: Table): string;
  /** A location as a user would type it: an absolute path or URL if it is in a store. */
  show(lake: string, pipeline: string, location: string): string;
  /**
   * Before a run plans, settles what other tools have done to the pipeline's tables, of which `tables` are in this target.
   * Throws if one can no longer be written. Returns warnings.
   */
  reconcile?(context: TargetContext, run: { runId: number; pipeline: Pipeline; tables: Table[] }): Promise<string[]>;
  /**
   * Whether a table is still as the last publish left it, as far as a cheap look can tell. Every run asks, and writes
   * the table again if not.
   */
  holds(context: TargetContext, pipeline: string, table: PublishedTable): Promise<boolean>;
  /**
   * A DuckDB query for the rows that users now find in a table, with the names and types of `table.state.columns`.
   * Undefined if the table or one of its files is gone, or it lacks a column. If `db` is a transaction, a table in
   * Postgres is read in it. The query lasts as long as the session, and fails on a value that is not of its type.
   */
  read(
    session: Session,
    context: TargetContext,
    pipeline: string,
    table: PublishedTable,
    db?: Queryable,
  ): Promise<string | undefined>;
  /**
   * SQL for what is left of a column's value here, in a type that `read` can be asked for. A target may not keep every
   * value apart: Delta has no nanoseconds, for one.
   */
  asRead(column: Column, table: PublishedTable): string;
  /** Before a run does its work, throws if the table as it now stands could not be given its new shape or rows. */
  foresee?(
    context: TargetContext,
    pipeline: Pipeline,
    table: BoundTable,
    warn: (warning: string) => void,
  ): Promise<void>;
  /** Puts what the table needs where the publish can take it and readers cannot see it. It may be repeated. */
  stage(staging: Staging, table: BoundTable, transition: Transition): Promise<Change | undefined>;
  /** What the Web UI shows of a change. */
  describe(change: Change): Record<string, string | number>;
  /** Runs inside the run's one commit. A target outside Postgres records there what it will have to hold. */
  publish(tx: Transaction, publication: Publication, changes: Change[]): Promise<void>;
  /** After any run, brings the target to what the commits have recorded. It may be repeated, and may run late. */
  follow?(context: TargetContext, pipeline: string): Promise<void>;
  /** After an erasure, removes all that the target still has of rows that have left it. It may be repeated, and may run late. */
  forget?(context: TargetContext, pipeline: string): Promise<void>;
  /** Removes what this run and earlier ones left outside the pipeline's folder in the lake, which is swept anyway. */
  sweep?(context: TargetContext, run: RunRow): Promise<void>;
  /** What dropping the pipeline has to remove from here. It changes nothing, and throws if something stands in the way. */
  drop(context: TargetContext, pipeline: string): Promise<Removal>;
}
