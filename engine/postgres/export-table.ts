import { createWriteStream } from 'node:fs';
import { Transform } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { to as copyTo } from 'pg-copy-streams';
import type { Column } from '../duckdb/column.js';
import { castCell, RecordMeter, scanCsv } from '../duckdb/scan-csv.js';
import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';
import type { Transaction } from './database.js';
import { readColumns } from './table-columns.js';

/**
 * Copies a Postgres table to a scratch file, and returns a DuckDB query for these columns of it, which have DuckDB's
 * types. Undefined if the table or a column is missing.
 */
export async function exportTable(
  session: Session,
  tx: Transaction,
  table: string,
  columns: Column[],
): Promise<string | undefined> {
  const existing = await readColumns(tx, table);
  const stored = columns.flatMap(({ name }) => existing.find((column) => column.name === name) ?? []);
  if (stored.length < columns.length) return undefined;

  const file = session.scratchFile('csv');
  // An extra last column of 0 keeps a row with a single null from being written as a blank line.
  const values = [...stored.map(({ name, type }) => asText(ident(name), type)), '0'];
  const rows = tx.client.query(
    copyTo(`copy (select ${values.join(', ')} from ${table}) to stdout (format csv, encoding 'UTF8')`),
  );
  const meter = new RecordMeter();
  const measure = new Transform({ transform: (chunk: Buffer, _, done) => done(null, meter.add(chunk)) });
  await pipeline(rows, measure, createWriteStream(file), { signal: session.signal });
  const typed = columns.map(({ name, type }, at) => `${fromText(`c${at}`, stored[at]!.type, type)} as ${ident(name)}`);
  return `select ${typed.join(', ')} from ${scanCsv(file, values.length, meter)}`;
}

/** Postgres SQL for a value as text that DuckDB can read. An array becomes a JSON list of texts. */
function asText(value: string, type: string): string {
  if (type.endsWith('[]')) {
    const items = `array(select (${asText('item', type.slice(0, -2))})::text from unnest(${value}) item)`;
    return `case when ${value} is not null then to_json(${items}) end`;
  }
  if (type === 'bytea') return `encode(${value}, 'hex')`;
  if (/^(date|timestamp)/.test(type)) {
    const beforeChrist = `regexp_replace(${value}::text, '^(\\S+)(.*) BC$', '\\1 (BC)\\2')`;
    return `case when ${value} < '0001-01-01' then ${beforeChrist} else ${value}::text end`;
  }
  if (type !== 'interval') return value;
  const part = (name: string) => `extract(${name} from ${value})::bigint`;
  return `(${part('year')} * 12 + ${part('month')}) || ' months ' || ${part('day')} || ' days ' ||
    ((${part('hour')} * 60 + ${part('minute')}) * 60000000 + ${part('microseconds')}) || ' microseconds'`;
}

function fromText(text: string, storedType: string, type: string): string {
  if (storedType.endsWith('[]')) return `from_json(${text}, '["varchar"]')::${type}`;
  if (storedType === 'bytea') return `unhex(${text})`;
  return storedType === 'jsonb' ? `${text}::json::${type}` : castCell(text, type);
}
