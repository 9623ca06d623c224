import { ident, literal, scanParquet } from '../sql/quote.js';
import { castColumn } from './cast-column.js';
import type { Column } from './column.js';
import type { Session } from './session.js';

/**
 * The columns as silver and state files hold them: INTERVAL, UUID and TIMESTAMP_NS are stored as text. Parquet's
 * interval has no microseconds, and Delta has none of the three types.
 */
export function asStored(columns: readonly Column[]): Column[] {
  return columns.map(({ name, type }) => ({
    name,
    type: type.replace(/\b(INTERVAL|UUID|TIMESTAMP_NS)(?=$|[,)[])/g, 'VARCHAR'),
  }));
}

/** COPY options for fast Parquet writes. Building a large dictionary doubles the time of a write, and seldom pays. */
export const QUICK_PARQUET = 'format parquet, write_bloom_filter false, dictionary_size_limit 1024';

export const castTo = (columns: readonly Column[]) =>
  columns.map(({ name, type }) => `${ident(name)}::${type} as ${ident(name)}`).join(', ');

/** A query for silver or state files, with their columns' own types. */
export function readParts(files: readonly string[], columns: readonly Column[]): string {
  const values = columns.map(({ name, type }) => castColumn(name, type, type === 'TIMESTAMP'));
  return `select ${values.join(', ')} from ${scanParquet(files)}`;
}

/**
 * A query for files whose first columns are these, with `more` expressions after them. Those may read `file_index` and
 * `file_row_number`, which no column of the user's can hide, because the scan renames all of them.
 */
export function readWithPositions(files: readonly string[], columns: readonly Column[], more: string): string {
  const values = columns.map(({ name, type }, index) => `c${index}::${type} as ${ident(name)}`);
  return `select ${values.join(', ')}, ${more} from ${scanParquet(files)} t(${columns.map((_, index) => `c${index}`).join()})`;
}

/** Writes these columns of a query to a Parquet file, and returns the number of rows. */
export async function writePart(
  session: Session,
  query: string,
  columns: readonly Column[],
  file: string,
  { groupRows = 122_880, isOrdered = false } = {},
): Promise<number> {
  const copy = (options = '') =>
    session.run(`copy (select ${castTo(asStored(columns))} from (${query})) to ${literal(file)}
      (${QUICK_PARQUET}, row_group_size ${groupRows} ${options})`);
  if (!session.hasWideRows || isOrdered) return copy();
  // DuckDB limits a row group by its bytes only where the order of the rows does not matter.
  await session.run('set session preserve_insertion_order = false');
  return copy(`, row_group_size_bytes '8MB'`).finally(() =>
    session.connection.run('set session preserve_insertion_order = true'),
  );
}
