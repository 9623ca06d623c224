import type { LakeChange, LakeFile } from '../control/lake-manifest.js';
import type { PublishedTable } from '../control/published.js';
import type { Stager } from '../control/stager.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import type { Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import type { LakeContext, ReadContext } from '../lake/lake-context.js';
import type { BoundTable } from '../model/bound-table.js';
import type { States } from '../model/state/states.js';
import type { TableState } from '../model/state/table-state.js';
import type { Queryable, Transaction } from '../postgres/database.js';

/** What a target is given to stage a table, in one attempt of the step `loadFact`. */
export interface Staging extends Omit<LakeContext, 'signal'> {
  runId: number;
  pipeline: Pipeline;
  /** Reads tables' states, in `states.session`. */
  states: States;
  /** Makes staging tables in Postgres. */
  stager: Stager;
  warn(warning: string): void;
}

/** What a run has to do to one table. */
export interface Transition {
  /** The state that the target was last given, unless the table is new in its place or is written whole. */
  before: TableState | undefined;
  after: TableState;
  /** Nothing that the target holds is trusted, so no stored value has to fit a new type. */
  isWhole: boolean;
  /** The table's files after another tool's OPTIMIZE, as `inspect` found them. */
  files?: LakeFile[];
}

/** What a cheap look at a published table shows. */
export interface Inspection {
  /** It still has the rows that the last publish left. If not, the run writes it whole. */
  holds: boolean;
  /** Its files, if another tool has put the same rows into other ones. */
  files?: LakeFile[];
}

/** Where users find a table. `tests/targets/contract.test.ts` holds each target to this. */
export type Target = FileTarget | DatabaseTarget;

/**
 * A target whose tables are files. The run's commit records which files each table must hold, and `engine/lake/` then
 * puts them in place, sweeps, erases and drops, as it does for bronze and silver.
 */
export interface FileTarget extends TableStore<LakeChange> {
  keeps: 'files';
}

/** A target whose tables change inside the run's commit. They come last in it, so that readers are locked out briefly. */
export interface DatabaseTarget<Change = unknown> extends TableStore<Change> {
  keeps: 'rows';
  /** A location as a user would type it. */
  show(location: string): string;
  /** While a run is planned, throws if the table as it now stands could not be given its new shape. */
  foresee(db: Queryable, pipeline: Pipeline, table: BoundTable, warn: (warning: string) => void): Promise<void>;
  /** What the Web UI shows of a change. */
  describe(change: Change): Record<string, string | number>;
  /** `tables` are the pipeline's tables in this target, dimensions first. */
  publish(tx: Transaction, pipeline: Pipeline, tables: BoundTable[], changes: Change[]): Promise<void>;
  /** The tables that a drop has to remove, and a repeatable way to do so. Throws if something stands in the way. */
  drop(db: Queryable, pipeline: string): Promise<{ places: string[]; commit(tx: Transaction): Promise<void> }>;
}

/** A `Change` is what was staged for one table. It is stored as JSON between two steps, which may run on different workers. */
interface TableStore<Change> {
  /** Throws a DefinitionError if the table, as it is declared, cannot be stored here. */
  check(pipeline: Pipeline, table: BoundTable): void;
  /** Where the table is, as the control tables hold it. It has no path of the lake in it, so that a lake can move. */
  locate(pipeline: Pipeline, table: Table): string;
  /** Called in every run's planning. It only reads, and throws if the table can no longer be written. */
  inspect(context: ReadContext, pipeline: string, table: PublishedTable): Promise<Inspection>;
  /**
   * A DuckDB query for the rows that users now find in a table, with the names and types of `table.state.columns`.
   * Undefined if the table or one of its files is gone, or it lacks a column. If `db` is a transaction, a table in
   * Postgres is read in it. The query lasts as long as the session, and fails on a value that is not of its type.
   */
  read(
    session: Session,
    context: LakeContext,
    pipeline: string,
    table: PublishedTable,
    db?: Queryable,
  ): Promise<string | undefined>;
  /**
   * SQL that converts a column's value as storing it here would, in a type that `read` accepts. A target may lose
   * detail: Delta has no nanoseconds, for example.
   */
  asRead(column: Column, table: PublishedTable): string;
  /** Puts what the table needs where the publish can take it and readers cannot see it. It may be repeated. */
  stage(staging: Staging, table: BoundTable, transition: Transition): Promise<Change | undefined>;
}
