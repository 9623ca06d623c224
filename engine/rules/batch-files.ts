import type { Session } from '../duckdb/session.js';
import { fileIdOf, IS_RECORD, isFromFiles } from '../readers/bronze.js';
import { FORMATS, formatNameOf } from '../readers/formats.js';
import { scanParquet } from '../sql/quote.js';
import { HOLDS_NUL, type Batch, type BatchFile } from './batch.js';
import { locateColumns } from './locate-columns.js';
import { withPathValues } from './path-values.js';
import { withPaths } from './with-paths.js';

/** Local bronze files. */
export interface BronzeParts {
  parts: string[];
  /** Limits the batch to these deliveries: their current paths, by id. Bronze has the paths at which they were read. */
  paths?: Map<number, string>;
}

export type Unopened = Omit<Batch, 'parts' | 'bronze' | 'files'>;

/**
 * SQL for whether a CSV record is comma-delimited. Bronze does not store the delimiter, so this tests whether the raw
 * text has more commas than the values do. A record of one field counts as comma-delimited.
 */
export const COMMA_DELIMITED = `(len(_values) = 1 or len(split(_raw, ',')) > len(split(array_to_string(_values, ''), ',')))`;

/** SQL for the records in some bronze files. */
export async function recordsIn(session: Session, { parts, paths }: BronzeParts): Promise<string> {
  const filter = `where ${IS_RECORD} ${paths ? `and ${isFromFiles([...paths.keys()])}` : ''}`;
  return `(${await withPaths(session, `from ${scanParquet(parts)} ${filter}`, paths)})`;
}

/** Lists the batch's files, and finds each declared column in the header of every file that has one. */
export async function openBatch(batch: Unopened, { parts, paths }: BronzeParts): Promise<Batch> {
  const { session, source } = batch;
  const bronze = await recordsIn(session, { parts, paths });
  const listed = await session.all<BatchFile & { firstSound: string | null }>(
    `select ${fileIdOf('_row')}::integer as id, any_value(_file) as path, count(*)::double as read,
      coalesce(min(_row) filter (_error is null), min(_row) filter (${HOLDS_NUL})) as "firstSound"
    from ${bronze} group by id order by id`,
  );
  const files = new Map(listed.map(({ id, path, read }): [number, BatchFile] => [id, { id, path, read }]));
  const columns = source.database ? batch.columns : batch.columns.map((column) => withPathValues(column, listed));

  const tables = await session.all<{ id: number; header: (string | null)[]; commaDelimited: boolean }>(
    `select ${fileIdOf('_row')}::integer as id, _header as header, ${COMMA_DELIMITED} as "commaDelimited"
    from ${bronze} semi join (select unnest(from_json($1::json, '["bigint"]')) as _row) using (_row)
    where _header is not null and _values is not null order by id`,
    [`[${listed.flatMap((file) => file.firstSound ?? []).join()}]`],
  );
  for (const { id, header, commaDelimited } of tables) {
    const file = files.get(id)!;
    const isWorkbook = !!FORMATS[formatNameOf(file.path, source) ?? '']?.typedCells;
    const names = header.map((name) => name ?? '');
    const dotMayGroup = !commaDelimited && !isWorkbook;
    file.table = { header: names, ...locateColumns({ ...batch, columns }, file, names), isWorkbook, dotMayGroup };
  }
  return { ...batch, columns, parts, bronze, files };
}
