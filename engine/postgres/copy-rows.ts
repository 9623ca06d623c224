import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import type { Transaction } from './database.js';

/** Streams a local file into a table, and returns the number of its rows. */
export async function copyRows(
  { client }: Transaction,
  table: string,
  format: 'csv' | 'text',
  file: string,
  signal: AbortSignal,
): Promise<number> {
  const stream = client.query(copyFrom(`copy ${table} from stdin (format ${format}, encoding 'UTF8')`));
  await pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), stream, { signal });
  return stream.rowCount;
}
