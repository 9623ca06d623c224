import type { SizedColumn, Column } from '../duckdb/column.js';
import { ident } from '../sql/quote.js';

/** Spelled as Postgres's `format_type` spells them, so that they can be compared with the catalog. */
const SCALARS: Record<string, string> = {
  VARCHAR: 'text',
  BOOLEAN: 'boolean',
  SMALLINT: 'smallint',
  INTEGER: 'integer',
  BIGINT: 'bigint',
  TINYINT: 'smallint',
  UTINYINT: 'smallint',
  USMALLINT: 'integer',
  UINTEGER: 'bigint',
  UBIGINT: 'numeric(20,0)',
  FLOAT: 'real',
  DOUBLE: 'double precision',
  DATE: 'date',
  TIME: 'time without time zone',
  TIMESTAMP: 'timestamp without time zone',
  'TIMESTAMP WITH TIME ZONE': 'timestamp with time zone',
  INTERVAL: 'interval',
  UUID: 'uuid',
};

function scalarType(type: string): string | undefined {
  return /^DECIMAL\(\d+,\d+\)$/.test(type) ? type.replace('DECIMAL', 'numeric') : SCALARS[type];
}

/** Lists of scalars become arrays, and other nested types jsonb. What Postgres would round, such as nanoseconds, is text. */
function postgresType({ type, size }: SizedColumn): string {
  if (type === 'VARCHAR' && size) return `character varying(${size})`;
  if (type === 'BLOB') return 'bytea';
  const element = type.endsWith('[]') && scalarType(type.slice(0, -2));
  if (element) return `${element}[]`;
  return scalarType(type) ?? (/^(JSON|STRUCT|MAP|UNION)|]$/.test(type) ? 'jsonb' : 'text');
}

export function postgresColumns(columns: readonly SizedColumn[]): Column[] {
  return columns.map((column) => ({ name: column.name, type: postgresType(column) }));
}

/** The DuckDB type for a lookup's Postgres column. */
export function duckdbType(type: string): string {
  const decimal = /^numeric\(([12]?\d|3[0-8]),\d+\)$/.test(type);
  if (decimal) return type.replace('numeric', 'DECIMAL');
  if (type === 'numeric') return 'DOUBLE';
  return Object.keys(SCALARS).find((name) => SCALARS[name] === type) ?? 'VARCHAR';
}

/** DuckDB SQL for a column's value as COPY reads it. */
export function copyValue(column: Column): string {
  const value = ident(column.name);
  const type = postgresType(column);
  if (type === 'bytea') return `'\\x' || hex(${value})`;
  // `to_json` rounds long numbers. JSON needs it only to lose a trailing comma, which DuckDB allows and Postgres does not.
  if (column.type === 'JSON')
    return String.raw`case when regexp_matches(${value}, ',\s*[\]}]') then to_json(${value}) else ${value} end`;
  if (type === 'jsonb') return `to_json(${value})`;
  if (!type.endsWith('[]')) return value;
  const element = `coalesce('"' || replace(replace(item::varchar, '\\', '\\\\'), '"', '\\"') || '"', 'NULL')`;
  return `case when ${value} is not null then
    '{' || coalesce(list_aggregate(list_transform(${value}, lambda item: ${element}), 'string_agg', ','), '') || '}' end`;
}
