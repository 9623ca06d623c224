import type { Column } from '../duckdb/column.js';
import { literal, scanParquet } from '../sql/quote.js';

/** `_row` is the file's ledger id times this, plus the record's number in the file, from 1. */
export const ROWS_PER_FILE = 2 ** 32;

/** SQL for the ledger id of the file that a `_row` came from. */
export const fileIdOf = (row: string): string => `(${row} >> 32)`;

/** SQL for whether a row of bronze is a record. A skipped line has the number 0, so that it moves no record's number. */
export const IS_RECORD = `_row & ${ROWS_PER_FILE - 1} <> 0`;

/** SQL for whether a row came from one of the files with these ledger ids. */
export const isFromFiles = (ids: number[]): string =>
  `${fileIdOf('_row')} in (select unnest([${ids.join()}]::bigint[]))`;

/** Bronze has one row per record or skipped line, and the same columns for every format, so a changing file never changes its schema. */
export const BRONZE_COLUMNS: Column[] = [
  { name: '_row', type: 'BIGINT' },
  { name: '_file', type: 'VARCHAR' },
  // The physical line on which the record starts; the row number in Parquet and Excel.
  { name: '_line', type: 'BIGINT' },
  // The record's whole text as found, decoded, without its final line break.
  { name: '_raw', type: 'VARCHAR' },
  // Why the line was skipped, or why the reader could not split the record into fields; else null.
  { name: '_error', type: 'VARCHAR' },
  // CSV and Excel: the file's headers and the record's fields. A reject has fields only if its fault is a NUL.
  { name: '_header', type: 'VARCHAR[]' },
  { name: '_values', type: 'VARCHAR[]' },
  // XML: the record as a JSON object. Where this and _values are null, _raw is that object.
  { name: '_json', type: 'VARCHAR' },
];

export interface InputFile {
  /** The ledger id. */
  id: number;
  /** Where the user keeps the file: for `_file`, for messages and for the extension. */
  path: string;
  /** Where its bytes can be read on this machine. */
  localPath: string;
  size: number;
  /** Its bytes, if the caller has them already. */
  content?: Uint8Array;
}

/**
 * The `_error` of a row that says that a delivery no longer has an earlier record, whose `_row` is in its `_line`. Like a
 * skipped line, it is no record.
 */
export const RECORD_GONE = 'Gone: the record whose _row is in _line.';

/** A query for each `_row` that these bronze files say is gone, and the id of the delivery that lacks it. */
export const goneRecords = (parts: string[]): string =>
  `select _line as gone, ${fileIdOf('_row')} as lacked_by from ${scanParquet(parts)} where _error = ${literal(RECORD_GONE)}`;

/** The `_error` of a row that `PassOver` leaves for the comparison. Its `_line` is the number of a known file's record. */
export const NOT_PASSED = 'Not passed.';
