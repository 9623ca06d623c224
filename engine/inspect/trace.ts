import { findOrigin } from '../control/ledger.js';
import { DefinitionError, StarliftError } from '../errors.js';
import { withPart } from '../lake/run-lake.js';
import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import { literal, scanParquet } from '../sql/quote.js';
import { wholeNumberOrText } from './sql/query-result.js';

export interface Trace {
  /** Text if a number cannot hold it exactly. */
  _row: number | string;
  /** The run that read the file. */
  run_id: number;
  source: string;
  file: string;
  /** The physical line on which the record starts. Null if it is neither in bronze nor in silver any more. */
  line: number | null;
  /** The record's number in the file, from 1. */
  record: number;
  /** `undone` and `replaced` records are in no table. */
  status: 'loaded' | 'rejected' | 'undone' | 'replaced';
  /** Why the record was rejected. */
  reason: string | null;
  /** Null if the file's bronze has expired or is lost. */
  raw: string | null;
}

/** Finds the record behind a `_row` in bronze, so the source file may be gone. Without bronze, silver has its line. */
export async function traceRow(db: Queryable, lake: string, pipeline: string, row: string): Promise<Trace> {
  if (!/^\d{1,19}$/.test(row) || BigInt(row) >= 2n ** 63n) {
    throw new DefinitionError(`"${row}" is not a _row.\nGive the whole number in a table's _row column.`);
  }
  const id = BigInt(row);
  const record = Number(id % BigInt(ROWS_PER_FILE));
  const missing = () =>
    new StarliftError(
      `${pipeline} has no record with _row ${row}.\nTake the number from the _row column of one of its tables.`,
    );
  const entry = await findOrigin(db, pipeline, id);
  if (!entry || !record) throw missing();

  const { run_id, source, file, reason, bronze_part } = entry;
  const part = bronze_part ?? entry.silver_part;
  const [found] = part
    ? await withPart({ database: db, lake, signal: new AbortController().signal }, pipeline, part, (session, copies) =>
        session.all<{ _line: string; _raw: string | null }>(
          `select _line, ${bronze_part ? '' : 'null as '}_raw from ${scanParquet(copies)} where _row = ${literal(id)}`,
        ),
      )
    : [];
  // The rejects of a file expire with its bronze, and then only silver tells which of its records were loaded.
  const status = !found && entry.status === 'loaded' ? 'rejected' : entry.status;
  if (!found && (bronze_part || record > entry.lines || (status === 'rejected' && !entry.rejected))) throw missing();
  const [line, raw] = found ? [Number(found._line), found._raw] : [null, null];
  return { _row: wholeNumberOrText(String(id)), run_id, source, file, line, record, status, reason, raw };
}
