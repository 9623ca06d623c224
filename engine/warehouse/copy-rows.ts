import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import type { Transaction } from '../control/database.js';
import type { Column, Session } from '../duckdb/session.js';
import { literal } from '../sql/quote.js';
import { copyValue } from './postgres-type.js';

/** Writes a query's rows as files for COPY: several, which can load at once, unless the rows' order matters. */
export async function exportRows(
  session: Session,
  { query, columns, ordered = false }: { query: string; columns: Column[]; ordered?: boolean },
): Promise<{ files: string[]; rows: number }> {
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
  if (ordered) return { rows, files: [out] };
  const names = (await readdir(out)).sort(new Intl.Collator('en', { numeric: true }).compare);
  return { rows, files: names.map((name) => join(out, name)) };
}

/** Streams an exported file into a table, removes it, and returns the number of rows. */
export async function copyFile(
  { client }: Transaction,
  file: string,
  table: string,
  signal: AbortSignal,
): Promise<number> {
  const stream = client.query(copyFrom(`copy ${table} from stdin (format csv, encoding 'UTF8')`));
  await pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), stream, { signal });
  await rm(file);
  return stream.rowCount;
}
