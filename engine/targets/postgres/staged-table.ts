import type { Stage } from '../../control/stager.js';
import type { Column } from '../../duckdb/column.js';
import { ident } from '../../sql/quote.js';
import type { GrainIndex } from './grain-index.js';

/** A warehouse table, and what is staged for it. */
export interface StagedTable {
  schema: string;
  name: string;
  /** With Postgres's types. */
  columns: Column[];
  key?: string;
  index?: GrainIndex;
  /** The number of rows that it will have once published. */
  rows: number;
  /** `create` renames the staging table into place. The other kinds are those of a TableChange. */
  kind: 'none' | 'create' | 'append' | 'merge' | 'replace';
  /** Every value is written again, so none of the stored ones has to fit a new type. */
  afresh: boolean;
  stage?: Stage;
  gone?: { stage: Stage; by: string[] };
}

export const nameOf = (table: StagedTable): string => ident(table.schema, table.name);

/** A quoted name without the quotes that it does not need. */
export const showName = (name: string): string => name.replace(/(?<=^|\.)"([a-z_][a-z0-9_]*)"(?=\.|$)/g, '$1');

/** A table with more rows than this is not counted unless it is written whole, because counting reads all of it. */
export const COUNTED_ROWS = 100_000;
