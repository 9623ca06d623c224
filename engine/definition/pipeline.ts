import type { Column } from '../duckdb/column.js';
import type { PipelineDocument } from './schema.js';
import type { Validity } from './validity.js';

export type Params = Record<string, string | number | boolean>;

/** A small table held whole: its values are text, to be cast to the columns' types. */
export interface Lookup {
  columns: Column[];
  rows: (string | null)[][];
}

/** A pipeline as written, with all that it refers to. This is what `deploy` stores. */
export interface Definition {
  name: string;
  /** The absolute path of pipeline.yaml. Relative paths start at its folder. */
  file: string;
  text: string;
  /** The text of each .sql file, by the path written in the pipeline. */
  sqlFiles: Record<string, string>;
  lookups: Record<string, Lookup>;
}

type SourceDocument = PipelineDocument['sources'][string];

export type ColumnRule = SourceDocument['columns'][string] & { name: string };

export type Source = Omit<SourceDocument, 'columns' | 'path'> & {
  name: string;
  /** For a database's table or query, its name in the ledger and in messages, such as `shop:public.customer`. */
  path: string;
  columns: ColumnRule[];
};

/**
 * Whether each delivery of a source is compared with what the source holds, so that only the records that differ are
 * stored. That is so for the reads of a database, and for snapshots that are dated by their run.
 */
export const isCompared = ({ database, delivers, time }: Source): boolean =>
  !!database || (delivers === 'snapshots' && !time);

/** Whether a rule of the source reads the path of the file. */
export const namesFile = ({ columns }: Source): boolean =>
  columns.some(({ from, clean, check }) => /\b_file\b/.test([from, clean, check].join()));

/** The name by which a database or a file knows a source's column. */
export const fieldOf = ({ name, from = name }: Pick<ColumnRule, 'name' | 'from'>): string => from;

// The columns that the silver of a database's or an envelope's records has besides the declared ones.

/** `d` if the record deletes its key, `t` if it empties the table, and `x` if it changes nothing. Null for a row. */
export const OPERATION = '__op';
/** In an envelope: a text that sorts in the order in which the changes were made. */
export const CHANGE_ORDER = '__order';
/** In an envelope: the TIMESTAMP of the change, if the record has one. */
export const CHANGE_TIME = '__at';
/** In an envelope: the list of the columns whose values the record leaves out because they are unchanged, or null. */
export const UNCHANGED_COLUMNS = '__unchanged';

/** The columns that every source has besides its declared ones. They say where each record came from. */
export const SOURCE_HELPERS = ['_row', '_file', '_line'];

/** What a column's `from` is if it reads the path of the file, or the name of the sheet, and not a field. */
export const FILE = '_file';
export const SHEET = '_sheet';

export interface Reference {
  /** The key column that the reference adds. */
  column: string;
  dimension: string;
  match: string[];
  asOf?: string;
  missing: 'infer' | 'unknown' | 'fail';
  /** The dimension is another pipeline's, and is named `<pipeline>.<dimension>`. */
  borrowed?: true;
}

export interface Table {
  name: string;
  kind: 'dimension' | 'fact';
  sql: string;
  /** A calendar's SQL supplies its keys. */
  calendar: boolean;
  key?: string;
  /** The natural key or the grain. Empty for a fact that keeps every row. */
  identity: string[];
  orderBy: string[];
  history: string[];
  // The next five are absent unless they are set, so that the hash of a table without them stays as it is stored.
  snapshots?: true;
  /** SQL for whether a row deletes its key. */
  deleted?: string;
  partial?: true;
  maxDeleted?: string | number;
  validity?: Partial<Validity>;
  /** Set on an inner table, which no target stores, that holds the current rows or the versions of this keyed source. */
  source?: string;
  /** On such a table with `snapshots`: their time is in the files' paths, so an unchanged record keeps its first. */
  isDatedByPath?: boolean;
  /** Set by binding, on a dimension with history: the keyed sources as of whose every change its SQL is run. */
  follows?: string[];
  unknown: Params;
  references: Reference[];
  /** The name of a registered target. */
  target: string;
  storedName: string;
  output?: string;
  partitionBy: string[];
  description?: string;
  columnDescriptions: Record<string, string>;
}

/** Whether a table's keys can be deleted. */
export const hasDeletes = ({ snapshots, deleted, follows }: Table): boolean => !!(snapshots ?? deleted ?? follows);

/** A definition with its params applied: paths are absolute, and SQL holds values where it had `$param`. */
export interface Pipeline {
  name: string;
  schema: string;
  folder: string;
  description?: string;
  /** A development copy, which loads a subset. */
  dev: boolean;
  /** In a database that `restore --trial` filled, it writes to no `output` and archives no file. */
  trial?: true;
  params: Params;
  foreignKeys: boolean;
  sources: Source[];
  /** Absent unless it is declared, so that the hash of a pipeline without it stays as it is stored. */
  databases?: PipelineDocument['databases'];
  /** The params that each source's column rules use. */
  ruleParams: Record<string, string[]>;
  lookups: string[];
  views: Record<string, string>;
  tables: Table[];
  checks: Record<string, string>;
  webhook?: PipelineDocument['webhook'];
  /** The file and line of each source, column, view, table and check, by a dotted path such as `facts.orders`. */
  places: Record<string, string>;
}
