import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import type { Transaction } from './database.js';

type Bytes = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/**
 * One share of an export. It prepares its rows, passes their bytes to `copy`, and then frees their memory or file.
 * Returns the row count that `copy` returned.
 */
export type Piece = (copy: (bytes: Bytes) => Promise<number>) => Promise<number>;

/** Rows for COPY, in pieces that can load in parallel. */
export interface Export {
  format: 'csv' | 'binary';
  rows: number;
  pieces: Piece[];
}

/** Streams rows into a table, and returns their number. */
export async function copyRows(
  { client }: Transaction,
  table: string,
  format: Export['format'] | 'text',
  bytes: Bytes,
  signal: AbortSignal,
): Promise<number> {
  const stream = client.query(copyFrom(`copy ${table} from stdin (format ${format}, encoding 'UTF8')`));
  await pipeline(bytes, stream, { signal });
  return stream.rowCount;
}
