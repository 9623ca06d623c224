import { castColumn } from '../duckdb/cast-column.js';
import type { Column } from '../duckdb/column.js';
import { ident } from '../sql/quote.js';
import { splitArguments } from '../sql/split-arguments.js';

type DeltaType =
  | string
  | { type: 'array'; elementType: DeltaType; containsNull: true }
  | { type: 'map'; keyType: DeltaType; valueType: DeltaType; valueContainsNull: true }
  | { type: 'struct'; fields: { name: string; type: DeltaType; nullable: true; metadata: object }[] };

/** A type as DuckDB writes it to the file, and as the Delta log names it. */
interface StoredType {
  sql: string;
  delta: DeltaType;
}

const STRING = { sql: 'VARCHAR', delta: 'string' };
const SHORT = { sql: 'SMALLINT', delta: 'short' };
const INTEGER = { sql: 'INTEGER', delta: 'integer' };
const LONG = { sql: 'BIGINT', delta: 'long' };
const decimal = (size: string) => ({ sql: `DECIMAL(${size})`, delta: `decimal(${size})` });

/** Delta has no unsigned integers, so each takes the next wider type. What is not listed is stored as text. */
const SCALARS: Record<string, StoredType> = {
  BOOLEAN: { sql: 'BOOLEAN', delta: 'boolean' },
  TINYINT: { sql: 'TINYINT', delta: 'byte' },
  SMALLINT: SHORT,
  INTEGER,
  BIGINT: LONG,
  HUGEINT: decimal('38,0'),
  UTINYINT: SHORT,
  USMALLINT: INTEGER,
  UINTEGER: LONG,
  UBIGINT: decimal('20,0'),
  UHUGEINT: decimal('38,0'),
  FLOAT: { sql: 'FLOAT', delta: 'float' },
  DOUBLE: { sql: 'DOUBLE', delta: 'double' },
  DATE: { sql: 'DATE', delta: 'date' },
  BLOB: { sql: 'BLOB', delta: 'binary' },
};

/** A select list that casts each column to a type that Delta readers accept. */
export function deltaSelect(columns: Column[]): string {
  return columns.map(({ name, type }) => castColumn(name, storedType(type).sql, type === 'TIMESTAMP')).join(', ');
}

/** The table's schema as the log spells it. Its fields keep the metadata, such as comments, that they had `before`. */
export function deltaSchema(columns: Column[], before?: string): string {
  const schema = structOf(columns).delta;
  if (before) keepMetadata(schema, JSON.parse(before) as DeltaType);
  return JSON.stringify(schema);
}

function keepMetadata(now: DeltaType, before: DeltaType): void {
  if (typeof now === 'string' || typeof before === 'string') return;
  if (now.type === 'array' && before.type === 'array') keepMetadata(now.elementType, before.elementType);
  if (now.type === 'map' && before.type === 'map') keepMetadata(now.valueType, before.valueType);
  if (now.type !== 'struct' || before.type !== 'struct') return;
  for (const field of now.fields) {
    const earlier = before.fields.find(({ name }) => name === field.name);
    if (!earlier) continue;
    // Drops the record of type widening: it describes old files, which leave the table when its schema changes.
    field.metadata = { ...earlier.metadata, 'delta.typeChanges': undefined };
    keepMetadata(field.type, earlier.type);
  }
}

export function storedType(type: string): StoredType {
  const list = /^(.*)\[\d*\]$/s.exec(type);
  if (list) {
    const element = storedType(list[1]!);
    return { sql: `${element.sql}[]`, delta: { type: 'array', elementType: element.delta, containsNull: true } };
  }
  const [, head = '', inner = ''] = /^([^(]*)(?:\((.*)\))?/s.exec(type)!;
  const name = head.trim().toUpperCase();
  if (name === 'STRUCT') return structOf(splitArguments(inner).map(parseField));
  if (name === 'MAP') {
    const [key, value] = splitArguments(inner).map((part) => storedType(part)) as [StoredType, StoredType];
    return {
      sql: `MAP(${key.sql}, ${value.sql})`,
      delta: { type: 'map', keyType: key.delta, valueType: value.delta, valueContainsNull: true },
    };
  }
  if (name === 'DECIMAL') return decimal(inner.replaceAll(' ', ''));
  // Delta's timestamp is an instant, and ours are in UTC. Its type without a zone would shut out older readers.
  if (name.startsWith('TIMESTAMP')) return { sql: 'TIMESTAMPTZ', delta: 'timestamp' };
  return SCALARS[name] ?? STRING;
}

function structOf(columns: Column[]): StoredType {
  const fields = columns.map(({ name, type }) => ({ name, ...storedType(type) }));
  return {
    sql: `STRUCT(${fields.map(({ name, sql }) => `${ident(name)} ${sql}`).join(', ')})`,
    delta: {
      type: 'struct',
      fields: fields.map(({ name, delta }) => ({ name, type: delta, nullable: true, metadata: {} })),
    },
  };
}

function parseField(field: string, index: number): Column {
  const [, quoted, bare, type] = /^(?:"((?:[^"]|"")*)"|([^\s(]+)) (?!WITH TIME)(.+)$/s.exec(field) ?? [];
  if (type === undefined) return { name: `v${index + 1}`, type: field };
  return { name: bare ?? quoted!.replaceAll('""', '"'), type };
}
