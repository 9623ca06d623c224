import { closest } from 'fastest-levenshtein';
import { DataError } from '../errors.js';
import { fileIdOf } from '../readers/bronze.js';
import type { Batch, BatchFile } from './batch.js';
import { readJsonText } from './cast/json-text.js';
import { matchName } from './match-name.js';
import { slot, type ColumnPlan } from './plan.js';
import { isNumber } from './type-tree.js';

interface FirstRecord {
  id: number;
  header: (string | null)[];
  commaDelimited: boolean;
}

/** Bronze does not keep the delimiter, but commas between the fields show in the record's text. */
export const COMMA_DELIMITED = `(len(_values) = 1 or len(split(_raw, ',')) > len(split(array_to_string(_values, ''), ',')))`;

/** Extracts the records of CSV and Excel files into `table`, each file by its own header. Returns how many there were. */
export async function extractFields(batch: Batch, table: string): Promise<number> {
  const { session, columns, bronze } = batch;
  const firstRows = [...batch.files.values()].flatMap((file) => file.firstFields ?? []);
  if (!firstRows.length) return 0;
  const firsts = await session.all<FirstRecord>(
    `select ${fileIdOf('_row')}::integer as id, _header as header,
      ${COMMA_DELIMITED} as "commaDelimited"
    from ${bronze} semi join (select unnest([${firstRows.join(', ')}]) as _row) using (_row) order by id`,
  );

  const layouts = new Map<string, number[]>();
  const workbooks: number[] = [];
  for (const { id, header, commaDelimited } of firsts) {
    const file = batch.files.get(id)!;
    const isWorkbook = batch.source.format ? batch.source.format === 'xlsx' : /\.xls[xm](\.gz)?$/i.test(file.path);
    if (isWorkbook) workbooks.push(id);
    file.dotMayGroup = !commaDelimited && !isWorkbook;
    const layout = JSON.stringify(
      locateColumns(
        batch,
        file,
        header.map((name) => name ?? ''),
      ),
    );
    layouts.set(layout, [...(layouts.get(layout) ?? []), id]);
  }

  let count = 0;
  for (const [layout, ids] of layouts) {
    const { positions, unnamed } = JSON.parse(layout) as Layout;
    const inFiles = layouts.size > 1 ? `and ${inIds(ids)}` : '';
    const records = `${bronze} where _values is not null and _error is null ${inFiles}`;
    count += await session.run(
      `insert into ${table} by name select ${selectFields(columns, positions, workbooks)} from ${records}`,
    );
    if (unnamed.length) await reportUnnamed(batch, records, unnamed);
  }
  return count;
}

/** The range lets DuckDB skip the row groups of other files. */
const inIds = (ids: number[]) =>
  `_row between ${ids[0]}::bigint << 32 and (${ids.at(-1)}::bigint + 1) << 32 and ${fileIdOf('_row')} in (${ids.join(', ')})`;

interface Layout {
  /** Each column's place among the fields, from 1; 0 if the file lacks it. */
  positions: number[];
  /** The places of the unread fields that have no header. */
  unnamed: number[];
}

function locateColumns(batch: Batch, file: BatchFile, header: string[]): Layout {
  const positions = batch.columns.map((column) => {
    const position = locate(column, file, header);
    if (position) return position;
    if (column.required && column.default === undefined && !column.clean) {
      const nearest = closest(column.from ?? column.name, header);
      throw new DataError(
        `${file.path}: the required column "${column.name}" is missing. The headers are ${listed(header)}.\n` +
          `If it has another name there, say so, as in from: ${JSON.stringify(nearest)}. Otherwise correct the file, or drop required.`,
      );
    }
    batch.drift.lacking(column.name, file.path);
    return 0;
  });
  const unnamed: number[] = [];
  header.forEach((name, index) => {
    if (positions.includes(index + 1)) return;
    if (name.trim()) batch.drift.undeclared(name, file.path);
    else unnamed.push(index + 1);
  });
  return { positions, unnamed };
}

function locate(column: ColumnPlan, file: BatchFile, header: string[]): number {
  const place = Number(/^#(\d+)$/.exec(column.from ?? '')?.[1]);
  if (place && !header.includes(column.from!)) return place <= header.length ? place : 0;
  const found = matchName(header, column.from ?? column.name, column.from !== undefined);
  if (found.length > 1) {
    throw new DataError(
      `${file.path}: the headers ${listed(found)} both match the column "${column.name}".\n` +
        `Rename one, or set from to the exact header or to its position, as in from: "#${header.indexOf(found[0]!) + 1}".`,
    );
  }
  return found.length ? header.indexOf(found[0]!) + 1 : 0;
}

const listed = (names: string[]) =>
  names
    .slice(0, 30)
    .map((name) => JSON.stringify(name.slice(0, 80)))
    .join(', ') + (names.length > 30 ? ', ...' : '');

function selectFields(columns: ColumnPlan[], positions: number[], workbooks: number[]): string {
  const field = ({ index }: ColumnPlan) => (positions[index] ? `_values[${positions[index]}]` : 'null::varchar');
  const nested = columns.map((column) => (column.structured ? readJsonText(field(column), column.tree) : undefined));
  // A workbook's number cells come with a dot, whatever its text cells use. Only text is quoted in the raw record.
  const native = (column: ColumnPlan) =>
    workbooks.length
      ? `${inIds(workbooks)} and try_cast(${field(column)} as double) is not null and not contains(_raw, '"' || ${field(column)} || '"')`
      : 'false';
  return [
    '_row, _file, _line, strlen(_raw) as __bytes',
    `case when contains(_raw, chr(0)) then 'the record holds a NUL character' end as __error`,
    ...(nested.some(Boolean) ? [`[${nested.map((read) => read?.misfit ?? 'null').join(', ')}] as __misfits`] : []),
    ...columns.map((column) => `${nested[column.index]?.value ?? field(column)} as ${slot('found', column)}`),
    ...columns.filter(({ tree }) => isNumber(tree)).map((column) => `${native(column)} as ${slot('native', column)}`),
  ].join(', ');
}

/** A column without a header is drift only if it holds something. */
async function reportUnnamed(batch: Batch, records: string, unnamed: number[]): Promise<void> {
  const filled = await batch.session.all<{ position: number; file: string }>(
    `select position, min(_file) as file from (
      select _file, unnest(list_filter([${unnamed.join(', ')}], lambda p: trim(_values[p]) <> '')) as position from ${records}
    ) group by position`,
  );
  for (const { position, file } of filled) batch.drift.undeclared(`#${position}`, file);
}
