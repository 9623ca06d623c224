// Records as Debezium and DMS write them.
import { readFileSync } from 'node:fs';
import { withSession } from '../../engine/duckdb/session.js';
import { literal } from '../../engine/sql/quote.js';

export const UNAVAILABLE = '__debezium_unavailable_value';

/** A Postgres connector's event without its schema. Its time is `lsn` seconds into 2024. */
export const event = (op: string, lsn: number, row: object | null, source = {}, more = {}) => ({
  before: op === 'd' ? row : null,
  after: op === 'd' ? null : row,
  source: {
    connector: 'postgresql',
    ts_ms: Date.UTC(2024, 0, 1) + lsn * 1000,
    snapshot: String(op === 'r'),
    db: 'shop',
    schema: 'public',
    table: 'customer',
    lsn,
    ...source,
  },
  op,
  ts_ms: Date.UTC(2024, 5, 1),
  ...more,
});

/** The event with a schema. `fields` has the schema of each of its row's fields. */
export function withSchema(payload: object, fields: Record<string, object>) {
  const row = { type: 'struct', fields: Object.entries(fields).map(([field, schema]) => ({ ...schema, field })) };
  const schema = { type: 'struct', fields: ['before', 'after'].map((field) => ({ ...row, field })) };
  return { schema, payload };
}

export const parquetOf = (query: string) =>
  withSession(async (session) => {
    const path = session.scratchFile('parquet');
    await session.run(`copy (${query}) to ${literal(path)}`);
    return readFileSync(path);
  });
