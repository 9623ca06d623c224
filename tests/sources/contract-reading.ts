// Reads through a kind of database, without a pipeline.
import { onTestFinished } from 'vitest';
import type { Connection, Rows, Selection } from '../../engine/sources/source-kind.js';
import { connectTo } from '../../engine/sources/source-kinds.js';

export const PLACE_NAME = 'The database shop (SHOP_URL)';

/** A connection that is closed when the test ends. */
export async function open(url: string, signal = new AbortController().signal): Promise<Connection> {
  const connection = await connectTo({ url, name: PLACE_NAME }, signal);
  onTestFinished(() => connection.close());
  return connection;
}

/** A table whose key is `id`, with these further columns and their declared types. */
export const selectionOf = (table?: string, columns = {}, more: Partial<Selection> = {}): Selection => ({
  place: 'pipeline.yaml line 7',
  table,
  fields: Object.entries<string>({ id: 'integer', ...columns }).map(([name, type]) => ({ name, type })),
  key: ['id'],
  ...more,
});

export async function linesOf(connection: Connection, selection: Selection, rows: Rows = { kind: 'all' }) {
  const chunks: Buffer[] = [];
  for await (const chunk of connection.read(selection, rows)) chunks.push(chunk);
  return Buffer.concat(chunks).toString().split('\n').filter(Boolean);
}

export async function recordsOf(connection: Connection, selection: Selection, rows?: Rows) {
  const records = (await linesOf(connection, selection, rows)).map((line) => JSON.parse(line));
  return records.sort((a, b) => a.id - b.id);
}

export const idsOf = async (connection: Connection, selection: Selection, rows?: Rows) =>
  (await recordsOf(connection, selection, rows)).map(({ id }) => Number(id));

/** Does some work in a snapshot of its own, and lets go of the table's lock. */
export async function inSnapshot<T>(url: string, selection: Selection, work: (connection: Connection) => Promise<T>) {
  const connection = await connectTo({ url, name: PLACE_NAME }, new AbortController().signal);
  try {
    await connection.begin([selection]);
    return await work(connection);
  } finally {
    await connection.close();
  }
}

/** The error with which some work fails. */
export const failureOf = (work: Promise<unknown>): Promise<Error> =>
  work.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );
