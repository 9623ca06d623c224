// A row must fit one page. Long values are moved out of it, but a short one or a pointer to a long one stays, and a null
// takes no room. So types alone tell only that a row may be too wide.
import type { Column } from '../../duckdb/column.js';

export const MAX_COLUMNS = 1600;
export const MAX_ROW_BYTES = 8160;
export const WIDTH_REMEDY = 'Split the table, gather some columns in one struct, or set target: lake.';

const FIXED: [type: RegExp, bytes: number, alignment: number][] = [
  [/^boolean$/, 1, 1],
  [/^smallint$/, 2, 2],
  [/^(integer|real|date)$/, 4, 4],
  [/^(bigint|double precision|time.* zone)$/, 8, 8],
  [/^interval$/, 16, 8],
  [/^uuid$/, 16, 1],
];
/** A value of varying size stays in the row up to this length. */
const LONGEST_INLINE = 24;

/** The bytes of the widest row that columns with these Postgres types can give, in ASCII. */
export function widestRow(columns: Column[]): number {
  const aligned = (offset: number, to: number) => Math.ceil(offset / to) * to;
  const header = aligned(23 + Math.ceil(columns.length / 8), 8);
  return columns.reduce((offset, { type }) => {
    const [, bytes, alignment] = FIXED.find(([pattern]) => pattern.test(type)) ?? [type, inlineBytes(type), 1];
    return aligned(offset, alignment) + bytes;
  }, header);
}

function inlineBytes(type: string): number {
  const [, kind, size] = /^(numeric|character varying)\((\d+).*\)$/.exec(type) ?? [];
  if (!kind) return LONGEST_INLINE;
  return Math.min(LONGEST_INLINE, kind === 'numeric' ? 5 + 2 * Math.ceil(Number(size) / 4) : 1 + Number(size));
}
