import type { ReadSettings } from '../../readers/read-settings.js';

export type ReaderSettings = Omit<ReadSettings, 'columns'>;

export interface ProfileOptions extends ReaderSettings {
  /** The share of the files to read, above 0 and up to 1. */
  sample?: number;
}

export interface ColumnProfile {
  /** A name that is safe in DuckDB and in Postgres. */
  name: string;
  /** The header, key or dotted path in the files. */
  from: string;
  /** Whether the column needs a `from` setting, because `name` alone would not match the header or key. */
  needs_from: boolean;
  /** The narrowest type that holds every value seen exactly. */
  type: string;
  format?: string;
  /** In a fixed-width file, the value's first and last character. */
  at?: [number, number];
  /** The words that stand for null here, besides those that always do. */
  null_words?: string[];
  /** A `clean` expression, if the values cannot be stored without one. */
  clean?: string;
  nulls: number;
  distinct: number;
  /** Set past 100,000 values, where `distinct` is an estimate. */
  distinct_is_estimate?: true;
  min: string | null;
  max: string | null;
  max_length: number;
  /** Cut at 200 characters, as are `min` and `max`. */
  longest: string | null;
  /** The id column whose value always gives this column's. */
  determined_by?: string;
  /** For a list of structs, their fields. */
  fields?: string[];
  note?: string;
}

/** Files whose schema differs in one way from the commonest of their group. */
export interface Variant {
  files: string[];
  extra: string[];
  missing: string[];
  retyped: { column: string; usual: string; found: string }[];
}

/** Files that are alike enough to be one source. */
export interface Group extends ReaderSettings {
  name: string;
  format: string;
  decimal?: '.' | ',';
  /** Paths or globs, below the profile's `root`, that together name just this group's files. */
  patterns: string[];
  /** Where `patterns` list many names: one glob for them, and the few other files that it would match. */
  glob?: { path: string; exclude: string[] };
  files: string[];
  records: number;
  /** Records that no rule could load. */
  broken: number;
  columns: ColumnProfile[];
  variants: Variant[];
  /** For a table of a database, whose `records` are a sample: the server's estimate of all its rows. */
  rows?: number;
}

export interface Profile {
  path: string;
  /** What the patterns start from: `path`, or the folder above its first wildcard. */
  root: string;
  files: number;
  sampled: number;
  groups: Group[];
  skipped: { file: string; reason: string }[];
  warnings: string[];
}
