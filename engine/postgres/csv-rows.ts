import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { literal } from '../sql/quote.js';
import type { Export, Piece } from './copy-rows.js';
import { copyValue } from './postgres-type.js';

/** Writes a query's rows as CSV files: several, unless the rows' order matters. */
export async function csvExport(
  session: Session,
  { query, columns, ordered = false }: { query: string; columns: Column[]; ordered?: boolean },
): Promise<Export> {
  const out = session.scratchFile('csv');
  const options = [
    `format csv, header false, new_line '\\n'`,
    // Before Postgres 18 a line of only \. ends the data, unless it is quoted.
    ...(columns.length === 1 ? ['force_quote *'] : []),
    ...(ordered ? [] : [`file_size_bytes '16MB'`]),
  ];
  const list = columns.map((column, index) => `${copyValue(column)} as c${index}`);
  const rows = await session.run(
    `copy (select ${list.join(', ')} from (${query})) to ${literal(out)} (${options.join(', ')})`,
  );
  const names = ordered ? [''] : (await readdir(out)).sort(new Intl.Collator('en', { numeric: true }).compare);
  return { format: 'csv', rows, pieces: names.map((name) => pieceOf(join(out, name))) };
}

function pieceOf(file: string): Piece {
  return async (copy) => {
    const copied = await copy(createReadStream(file, { highWaterMark: 1 << 20 }));
    await rm(file);
    return copied;
  };
}
