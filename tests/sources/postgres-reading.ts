import { onTestFinished } from 'vitest';
import pg from 'pg';
import { connectTo } from '../../engine/sources/source-kinds.js';

/** A connection of the kind, closed when the test ends. */
export async function open(url: string, signal = new AbortController().signal) {
  const connection = await connectTo({ url, name: 'The database shop (SHOP_URL)' }, signal);
  onTestFinished(() => connection.close());
  return connection;
}

/** A connection of the application, in a transaction in which `sql` has run. */
export async function openTransaction(url: string, sql: string) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(`begin; ${sql}`);
  return client;
}

export const select = (table, columns: object = { id: 'integer', v: 'text' }, more = {}) => ({
  place: 'sources.s',
  table,
  fields: Object.entries(columns).map(([name, type]) => ({ name, type })),
  key: ['id'],
  ...more,
});

export async function linesOf(connection, selection, rows: object = { kind: 'all' }): Promise<string[]> {
  const chunks: Buffer[] = [];
  for await (const chunk of connection.read(selection, rows)) chunks.push(chunk);
  return Buffer.concat(chunks).toString().split('\n').slice(0, -1);
}

export const recordsOf = async (connection, selection, rows?) =>
  (await linesOf(connection, selection, rows)).map((line) => JSON.parse(line));

export const idsOf = async (connection, selection, rows?) =>
  (await recordsOf(connection, selection, rows)).map(({ id }) => id).sort((a, b) => a - b);
