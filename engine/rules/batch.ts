import type { Source } from '../definition/pipeline.js';
import type { Session } from '../duckdb/session.js';
import type { Drift } from './drift.js';
import type { Lacks } from './json/lacks.js';
import { extractedType, slot, type ColumnPlan } from './plan.js';
import { isNumber } from './type-tree.js';

export interface BatchFile {
  id: number;
  path: string;
  read: number;
  /** Set if it is a CSV or Excel file with a sound record. */
  table?: TableLayout;
}

export interface TableLayout {
  header: string[];
  /** Each column's place among the fields, from 1; 0 if the file lacks it. */
  positions: number[];
  /** The places of the unread fields that have no header. */
  unnamed: number[];
  isWorkbook: boolean;
  /** 1.234 may well mean 1234: the file is delimited, and not by commas. */
  dotMayGroup: boolean;
}

/** What the steps of one `cleanBronze` share. */
export interface Batch {
  session: Session;
  source: Source;
  columns: ColumnPlan[];
  /** Local bronze files, and the relation of the batch's records in them. */
  parts: string[];
  bronze: string;
  files: Map<number, BatchFile>;
  /** The view of `extractedColumns`, with one row per record. */
  extracted: string;
  drift: Drift;
  lacks: Lacks;
  /** Names a temporary table that is dropped when the batch is done. */
  tempTable(hint: string): string;
}

export const recordsOf = ({ files }: Batch): number => [...files.values()].reduce((sum, file) => sum + file.read, 0);

/** Every format is brought to these columns, so that the rules are compiled once for all of them. */
export function extractedColumns(columns: ColumnPlan[]): [name: string, type: string][] {
  return [
    ['_row', 'bigint'],
    ['_file', 'varchar'],
    ['_line', 'bigint'],
    // Why the whole record is broken.
    ['__error', 'varchar'],
    // By column, why the value has the wrong shape; null if all fit.
    ['__misfits', 'varchar[]'],
    ...columns.map((column): [string, string] => [slot('found', column), extractedType(column)]),
    // Whether the file held a number and not text, so that no decimal mark is in question.
    ...columns
      .filter(({ tree }) => isNumber(tree))
      .map((column): [string, string] => [slot('native', column), 'boolean']),
  ];
}
