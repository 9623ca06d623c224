import { createReadStream } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import pMap from 'p-map';
import { from as copyFrom } from 'pg-copy-streams';
import type { Transaction } from '../control/database.js';
import type { Column, Session } from '../duckdb/session.js';
import { literal } from '../sql/quote.js';
import { copyValue } from './postgres-type.js';

export type InTransaction = <T>(work: (tx: Transaction) => Promise<T>) => Promise<T>;

const CONNECTIONS = Math.min(4, availableParallelism());

/** Streams a DuckDB query's rows into a Postgres table, over several connections unless their order matters. */
export async function copyRows(
  session: Session,
  transaction: InTransaction,
  { query, columns, ordered = false }: { query: string; columns: Column[]; ordered?: boolean },
  table: string,
): Promise<number> {
  const out = session.scratchFile('csv');
  const options = [
    `format csv, header false, new_line '\\n'`,
    // Before Postgres 18 a line of only \. ends the data, unless it is quoted.
    ...(columns.length === 1 ? ['force_quote *'] : []),
    ...(ordered ? [] : [`file_size_bytes '16MB'`]),
  ];
  const list = columns.map((column, index) => `${copyValue(column)} as c${index}`);
  const exported = await session.run(
    `copy (select ${list.join(', ')} from (${query})) to ${literal(out)} (${options.join(', ')})`,
  );
  const files = ordered ? [out] : (await readdir(out)).map((name) => join(out, name));

  const copyFile = (file: string) =>
    transaction(async ({ client }) => {
      const stream = client.query(copyFrom(`copy ${table} from stdin (format csv, encoding 'UTF8')`));
      await pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), stream, { signal: session.signal });
      await rm(file);
      return stream.rowCount;
    });
  const copied = (await pMap(files, copyFile, { concurrency: CONNECTIONS })).reduce((sum, rows) => sum + rows, 0);
  if (copied !== exported) throw new Error(`${exported} rows were sent to ${table}, and ${copied} arrived.`);
  return copied;
}
