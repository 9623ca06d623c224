import type { Materialized } from '../../duckdb/session.js';

/** The part of a published table that a build works on. Without one, it works on the whole table. */
export interface Slice {
  /** The stored rows that the build's rows replace, with their addresses. */
  stored?: Materialized;
  /** The build's rows are only the SQL's new ones, so the stored ones compete with them for each natural key or grain. */
  adds: boolean;
  snapshots?: Snapshots;
}

/** The snapshots of a table with snapshots that a build compares. */
export interface Snapshots {
  /** SQL for the time of the last snapshot that is as it was. The build has the rows of all later ones. */
  since: string;
  /** By input, a query for its new rows, if the later snapshots are made of these alone. */
  added?: Map<string, string>;
}

/** How a published table is brought up to date. */
export interface Update extends Omit<Slice, 'stored'> {
  reason: string;
  /** The rows of the table's SQL that are concerned. Absent if they are all that it gives over the inputs as exposed. */
  rows?: Materialized;
  /** Finds the stored rows that are concerned, once `rows` has been evaluated. */
  storedFor?(rows: Materialized): Promise<Materialized>;
}

/** The table has to be computed from all its rows. The message is the reason that the summary gives. */
export class Recompute extends Error {}

/** Up to this many rows, either way of computing a table is quick. */
export const SMALL_TABLE = 100_000;
