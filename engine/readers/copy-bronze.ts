import type { Session } from '../duckdb/session.js';
import { literal } from '../sql/quote.js';
import { meanRecordBytes } from './mean-record-bytes.js';

/** DuckDB holds a row group in memory for each thread that writes or reads one. A record is stored about twice. */
const GROUP_BYTES = 8 * 2 ** 20;

/** Writes the rows that a query takes from these local bronze `parts` to a new one. */
export async function copyBronze(
  session: Session,
  query: string,
  parts: string[],
): Promise<{ out: string; rows: number }> {
  const out = session.scratchFile('parquet');
  const groupRows = Math.ceil(Math.min(122_880, GROUP_BYTES / meanRecordBytes(parts)));
  return {
    out,
    rows: await session.run(`copy (${query}) to ${literal(out)} (format parquet, row_group_size ${groupRows})`),
  };
}
