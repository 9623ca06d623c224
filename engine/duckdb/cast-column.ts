import { ident } from '../sql/quote.js';

const FROM_MICROSECONDS: Record<string, string> = { TIMESTAMP: 'make_timestamp', TIMESTAMPTZ: 'make_timestamptz' };

/**
 * SQL for a column as this type, under its own name. DuckDB's cast between timestamps with and without a zone consults a
 * calendar for each value, which takes ten times as long as reading it. In UTC both count the same microseconds.
 */
export function castColumn(name: string, type: string, isTimestamp: boolean): string {
  const [column, make] = [ident(name), isTimestamp && FROM_MICROSECONDS[type]];
  const cast = `${column}::${type}`;
  return `${make ? `case when isfinite(${column}) then ${make}(epoch_us(${column})) else ${cast} end` : cast} as ${column}`;
}
