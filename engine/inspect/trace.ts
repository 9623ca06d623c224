import { findOrigin } from '../control/ledger.js';
import { withSession } from '../duckdb/session.js';
import { DefinitionError, StarliftError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import { literal, scanParquet } from '../sql/quote.js';
import { localCopies } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { wholeNumberOrText } from './sql/query-result.js';

export interface Trace {
  /** Text if a number cannot hold it exactly. */
  _row: number | string;
  /** The run that read the file. */
  run_id: number;
  source: string;
  file: string;
  /** The physical line on which the record starts. */
  line: number;
  /** The record's number in the file, from 1. */
  record: number;
  /** `undone` and `replaced` records are still in bronze, but in no table. */
  status: 'loaded' | 'rejected' | 'undone' | 'replaced';
  /** Why the record was rejected. */
  reason: string | null;
  raw: string;
}

/** Finds the record behind a `_row` in bronze, so the source file may be gone. */
export async function traceRow(db: Queryable, lake: string, pipeline: string, row: string): Promise<Trace> {
  if (!/^\d{1,19}$/.test(row) || BigInt(row) >= 2n ** 63n) {
    throw new DefinitionError(`"${row}" is not a _row.\nGive the whole number in a table's _row column.`);
  }
  const id = BigInt(row);
  const record = Number(id % BigInt(ROWS_PER_FILE));
  const entry = await findOrigin(db, pipeline, id);
  const found = entry?.bronze_part && record > 0 && (await readBronze(joinPath(lake, pipeline, entry.bronze_part), id));
  if (!entry || !found) {
    throw new StarliftError(
      `${pipeline} has no record with _row ${row}.\nTake the number from the _row column of one of its tables.`,
    );
  }
  const { run_id, source, file, status, reason } = entry;
  const line = Number(found._line);
  return { _row: wholeNumberOrText(String(id)), run_id, source, file, line, record, status, reason, raw: found._raw };
}

function readBronze(part: string, row: bigint): Promise<{ _line: string; _raw: string } | undefined> {
  return withSession(async (session) => {
    const scan = scanParquet(await localCopies([part], session.scratch));
    const rows = await session.all<{ _line: string; _raw: string }>(
      `select _line, _raw from ${scan} where _row = ${literal(row)}`,
    );
    return rows[0];
  });
}
