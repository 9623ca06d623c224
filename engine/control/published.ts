import type { GivenParams } from '../definition/apply-params.js';
import type { Table } from '../definition/pipeline.js';
import type { Column } from '../duckdb/column.js';
import type { Fingerprint } from '../model/plan-table.js';
import { filesOf, type TableState } from '../model/state/table-state.js';
import type { Queryable } from '../postgres/database.js';

export interface PublishedTable {
  state: TableState;
  /** Absent once the pipeline has run without the table. Its state stays, so that its keys are kept if it returns. */
  fingerprint?: Fingerprint;
  target: Table['target'];
  /** The quoted name of a Postgres table, or the `folder` of a lake table. */
  location: string;
  partitionBy: string[];
}

export interface PublishedSource {
  columns: Column[];
  /** By column, a hash of the field that it reads and of how it reads it. Releases 0.1 and 0.2 kept none. */
  readings?: Record<string, string>;
  /** A hash of each param and lookup that its rules use. */
  inputs: Fingerprint;
  /** The source's `path` patterns that runs have used, the latest first. */
  patterns: string[];
  /** The store's id for the folder of the latest pattern, if it has one. It identifies the folder after a rename. */
  folderId?: string;
  /** Only the differences between its deliveries are stored. */
  isCompared?: true;
}

/** What a pipeline's last publish left, and what it was computed from. It is stored as JSON: change it only by migration. */
export interface Published {
  /** The format version that wrote it. Release 0.1 did not record it. */
  version?: number;
  /** The `hash` of its row in `starlift.definitions`. Releases 0.1 and 0.2 kept none. */
  definition?: string;
  /**
   * A hash of the definition, params and lookups. When it changes, tables are planned even without new files. It is empty
   * if a table or a check reads the clock, so that no run is skipped.
   */
  hash: string;
  /** A hash of all tables' references. When it changes, inferred members may no longer be needed. */
  references: string;
  /** The params of that run, which every kind of run but a load inherits. */
  given: GivenParams[];
  /** The folders that the pipeline has run from, the latest first. */
  folders: string[];
  /** The sources that the pipeline declared in that run. `sources` also has earlier ones, whose files are kept. */
  declared: string[];
  sources: Record<string, PublishedSource>;
  tables: Record<string, PublishedTable>;
  /** The copy of the keys of each dimension that it borrows. */
  borrowed?: Record<string, TableState>;
  /** The inner tables that hold the current rows and the versions of keyed sources. */
  keyed?: Record<string, { state: TableState; fingerprint: Fingerprint }>;
  /**
   * Set after a restore or an adoption of the lake's runs, until the targets are written. The next run writes them all,
   * and cleans the `recleans` deliveries again to remake their rejects. A repair's `warnings` are kept here, since the
   * run that adopts the lake's runs may fail before it reports them.
   */
  unwritten?: { recleans: number[]; warnings?: string[] };
}

export async function readPublished(db: Queryable, pipeline: string): Promise<Published> {
  const [row] = await db.query<{ state: Published }>('select state from starlift.published where pipeline = $1', [
    pipeline,
  ]);
  return row?.state ?? { hash: '', references: '', given: [], folders: [], declared: [], sources: {}, tables: {} };
}

/** The states of all tables, borrowed dimensions and keyed sources, by name. */
export const statesOf = ({ tables, borrowed, keyed }: Published): Record<string, TableState> => ({
  ...borrowed,
  ...Object.fromEntries(Object.entries({ ...keyed, ...tables }).map(([name, { state }]) => [name, state])),
});

/** The files of all those states. */
export const stateFiles = (published: Published | null): string[] =>
  published ? Object.values(statesOf(published)).flatMap(filesOf) : [];

export async function writePublished(tx: Queryable, pipeline: string, runId: number, state: Published): Promise<void> {
  await tx.query(
    `insert into starlift.published values ($1, $2, $3) on conflict (pipeline) do update set run_id = $2, state = $3`,
    [pipeline, runId, state],
  );
}
