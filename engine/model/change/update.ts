import type { Materialized } from '../../duckdb/session.js';

/** The part of a published table that an incremental build works on. A recompute has no slice. */
export interface Slice {
  /** The stored rows that the build's rows replace, with their addresses. */
  stored?: Materialized;
  /** The build has only the SQL's new rows, so the `stored` rows still compete to be the latest of each key. */
  adds: boolean;
  snapshots?: Snapshots;
  /** In a dimension that follows keyed sources, SQL for the time from which on the build has all rows. */
  from?: string;
}

/** Which snapshots an incremental build compares. */
export interface Snapshots {
  /** SQL for the time of the last unchanged snapshot. The build has the rows of all later ones. */
  since: string;
  /** A query for each input's new rows, by its name. Set only if the later snapshots consist of these rows alone. */
  added?: Map<string, string>;
}

/** How a published table is brought up to date. */
export interface Update extends Omit<Slice, 'stored'> {
  reason: string;
  /** The rows of the table's SQL to build from. If absent, the SQL is run over the inputs as they are now exposed. */
  rows?: Materialized;
  /** Finds the stored rows that the update replaces, once `rows` has been evaluated. */
  storedFor?(rows: Materialized): Promise<Materialized>;
}

/** The table has to be computed from all its rows. The message is the reason that the summary gives. */
export class Recompute extends Error {}

/** A table of up to this many rows is quick to compute, whether incrementally or in full. */
export const SMALL_TABLE = 100_000;
