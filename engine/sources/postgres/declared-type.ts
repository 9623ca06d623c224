const SAME = ['smallint', 'integer', 'bigint', 'real', 'boolean', 'date', 'uuid', 'json'];

const RENAMED: Partial<Record<string, string>> = {
  'double precision': 'double',
  oid: 'bigint',
  jsonb: 'json',
  hstore: 'json',
  bytea: 'blob',
  'time without time zone': 'time',
  'timestamp without time zone': 'timestamp',
  'timestamp with time zone': 'timestamptz',
};

/**
 * The DuckDB type for a type as `format_type` spells it. Text holds whatever no other type is sure to: a numeric with
 * no precision or more than 38 digits, and an interval, of which Parquet keeps only milliseconds and no sign.
 */
export function declaredType(type: string, moneyScale: number): string {
  if (type.endsWith('[]')) {
    const item = type.slice(0, -2);
    return `${['bytea', 'money'].includes(item) ? 'text' : declaredType(item, moneyScale)}[]`;
  }
  if (type === 'money') return `decimal(19,${moneyScale})`;
  const numeric = /^numeric\((\d+),(-?\d+)\)$/.exec(type);
  if (numeric) {
    // From version 15, the scale may be negative or larger than the precision.
    const [precision, scale] = [Number(numeric[1]), Number(numeric[2])];
    const digits = Math.max(precision, precision - scale, scale);
    return digits > 38 ? 'text' : `decimal(${digits},${Math.max(scale, 0)})`;
  }
  const name = type.replace(/\(\d+\)/, '').replace(/^.*\.(?=hstore$)/, '');
  return SAME.includes(name) ? name : (RENAMED[name] ?? 'text');
}
