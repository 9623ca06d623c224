import type { Source } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import type { Drift } from './drift.js';
import type { MissingKeys } from './json/lacks.js';
import { extractedType, slot, type ColumnPlan } from './plan.js';
import { isNumber } from './type-tree.js';

export interface BatchFile {
  id: number;
  path: string;
  read: number;
  /** Set for a CSV or Excel file with at least one record that the reader could split into fields. */
  table?: TableLayout;
}

export interface TableLayout {
  header: string[];
  /** Each column's place among the fields, from 1; 0 if the file lacks it. */
  positions: number[];
  /** The positions of the fields that have no header and that no column reads. */
  unnamed: number[];
  isWorkbook: boolean;
  /**
   * Whether a dot may be a thousands separator, so that 1.234 means 1234: the file is delimited text, and not by
   * commas.
   */
  dotMayGroup: boolean;
}

/** `readsOldRows` has an envelope give all the values of each row as it was before its change, for an erasure to search. */
export type RuledSource = Source & { readsOldRows?: boolean };

/** What the steps of one `cleanBronze` share. */
export interface Batch {
  session: Session;
  source: RuledSource;
  columns: ColumnPlan[];
  /** Local bronze files, and the relation of the batch's records in them. */
  parts: string[];
  bronze: string;
  /** For an envelope, `bronze` has the flattened records, and this relation has them as they came. */
  wrapped?: string;
  files: Map<number, BatchFile>;
  /** The view of `extractedColumns`, with one row per record. */
  extracted: string;
  drift: Drift;
  missingKeys: MissingKeys;
  /** Names a temporary table that is dropped when the batch is done. */
  tempTable(hint: string): string;
}

/** SQL for whether a record was rejected for a NUL alone. The reader has kept its fields, if it has any. */
export const HOLDS_NUL = `contains(_error, 'cannot be loaded. It holds a NUL') or starts_with(_error, 'The record holds a NUL')`;

export const recordsOf = ({ files }: Batch): number => [...files.values()].reduce((sum, file) => sum + file.read, 0);

/** Every format is brought to these columns, so that the rules are compiled once for all of them. */
export function extractedColumns(columns: ColumnPlan[]): [name: string, type: string][] {
  return [
    ['_row', 'bigint'],
    ['_file', 'varchar'],
    ['_line', 'bigint'],
    // Why the whole record is broken; null if it is not.
    ['__error', 'varchar'],
    // By column, its misfit: the reason that the value has the wrong shape for the type, such as a list where a single
    // value is declared. The whole list may be null if no column has one.
    ['__misfits', 'varchar[]'],
    // The indexes of the columns whose rules do not apply, because the record lacks their `exactKey`. It may be null.
    ['__exempt', 'integer[]'],
    ...columns.map((column): [string, string] => [slot('found', column), extractedType(column)]),
    // Whether the file held a number and not text, so that no decimal mark is in question.
    ...columns
      .filter(({ tree }) => isNumber(tree))
      .map((column): [string, string] => [slot('native', column), 'boolean']),
  ];
}
