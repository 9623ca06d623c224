import { randomBytes } from 'node:crypto';
import type { Column } from '../../duckdb/column.js';
import { hashOf } from '../../hash-of.js';
import type { Queryable } from '../../postgres/database.js';
import { ident } from '../../sql/quote.js';

/** An index on the grain of a table without a surrogate key, to find the rows to update or delete. */
export interface GrainIndex {
  /** The start of its name, with a hash of its columns, by which an outdated index is recognised. */
  prefix: string;
  /** With Postgres's types. */
  columns: Column[];
}

const NAME_PREFIX = 'starlift_grain_';
/** An index entry holds at most 2,704 bytes, and a character takes up to 4. */
const MAX_COLUMNS = 6;
const MAX_CHARACTERS = 100;

const isText = (type: string) => /^(text|character varying\(\d+\))$/.test(type);

export function grainIndexOf(grain: Column[]): GrainIndex | undefined {
  const columns = grain.filter(({ type }) => !/^(bytea|jsonb|interval)$|]$/.test(type)).slice(0, MAX_COLUMNS);
  if (!columns.length) return undefined;
  const shape = columns.map((column) => indexedValue(column));
  return { prefix: NAME_PREFIX + hashOf(shape).slice(0, 8), columns };
}

/** What the index holds of a column. Text that may be too long for it is hashed. */
export function indexedValue({ name, type }: Column, alias?: string): string {
  const value = alias ? ident(alias, name) : ident(name);
  const isShort = Number(/\d+/.exec(type)?.[0]) <= MAX_CHARACTERS;
  return isText(type) && !isShort ? `hashtextextended(${value}, 0)` : value;
}

export function createIndex(table: string, { prefix, columns }: GrainIndex): string {
  const name = `${prefix}_${randomBytes(6).toString('hex')}`;
  return `create index ${ident(name)} on ${table} (${columns.map((column) => indexedValue(column)).join(', ')})`;
}

export async function grainIndexesOn(db: Queryable, table: string): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    `select relname as name from pg_index join pg_class on oid = indexrelid
     where indrelid = $1::regclass and starts_with(relname, $2)`,
    [table, NAME_PREFIX],
  );
  return rows.map((row) => row.name);
}
