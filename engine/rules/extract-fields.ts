import { fileIdOf } from '../readers/bronze.js';
import type { Batch, TableLayout } from './batch.js';
import { readJsonText } from './cast/json-text.js';
import { isNullWord, isOneOf } from './cast/null-words.js';
import { slot, type ColumnPlan } from './plan.js';
import { isNumber } from './type-tree.js';

/** Extracts the records of CSV and Excel files into `table`, each file by its own header. Returns how many there were. */
export async function extractFields(batch: Batch, table: string): Promise<number> {
  const workbooks = [...batch.files.values()].filter((file) => file.table?.isWorkbook).map((file) => file.id);
  let count = 0;
  for (const { places, records } of recordsBy(batch, 'positions')) {
    count += await batch.session.run(
      `insert into ${table} by name select ${selectFields(batch.columns, places, workbooks)} from ${records}`,
    );
  }
  return count;
}

/** Reports the columns without a header as drift, but only those that hold a value. */
export async function reportUnnamed(batch: Batch): Promise<void> {
  for (const { places, records } of recordsBy(batch, 'unnamed').filter(({ places }) => places.length)) {
    const filled = await batch.session.all<{ position: number; file: string }>(
      `select position, min(_file) as file from (
        select _file, unnest(list_filter([${places.join(', ')}], lambda p: trim(_values[p]) <> '')) as position from ${records}
      ) group by position`,
    );
    for (const { position, file } of filled) batch.drift.undeclared(`#${position}`, file);
  }
}

/**
 * Groups the CSV and Excel files that have the same field positions, and gives SQL for each group's records that have fields.
 */
function recordsBy({ files, bronze }: Batch, list: keyof Pick<TableLayout, 'positions' | 'unnamed'>) {
  const groups = new Map<string, { places: number[]; ids: number[] }>();
  for (const { id, table } of files.values()) {
    if (!table) continue;
    const group = groups.get(table[list].join()) ?? { places: table[list], ids: [] };
    groups.set(table[list].join(), group);
    group.ids.push(id);
  }
  return [...groups.values()].map(({ places, ids }) => ({
    places,
    records: `${bronze} where _values is not null ${ids.length < files.size ? `and ${inIds(ids)}` : ''}`,
  }));
}

/** SQL for whether a row is from one of these files. The range lets DuckDB skip the row groups of other files. */
const inIds = (ids: number[]) =>
  `_row between ${ids[0]}::bigint << 32 and (${ids.at(-1)}::bigint + 1) << 32 and ${fileIdOf('_row')} in (${ids.join(', ')})`;

function selectFields(columns: ColumnPlan[], positions: number[], workbooks: number[]): string {
  const field = ({ index }: ColumnPlan) => (positions[index] ? `_values[${positions[index]}]` : 'null::varchar');
  const nested = columns.map((column) =>
    column.structured ? readJsonText(withoutNulls(field(column), column), column.tree) : undefined,
  );
  // The reader rejects a record that holds a NUL. It is loaded after all if every NUL is in a column with a `clean`.
  const cleaned = positions.filter(
    (position) => position && columns.every(({ index, clean }) => clean || positions[index] !== position),
  );
  const keepsNul = `len(list_filter(_values, lambda field, place: contains(field, chr(0)) and place not in (${[0, ...cleaned].join()}))) > 0`;
  // A workbook's number cells come with a dot, whatever its text cells use. Only text is quoted in the raw record.
  const native = (column: ColumnPlan) =>
    workbooks.length
      ? `${inIds(workbooks)} and try_cast(${field(column)} as double) is not null and not contains(_raw, '"' || ${field(column)} || '"')`
      : 'false';
  return [
    `_row, _file, _line, case when _error is not null then case when ${keepsNul} then _error end end as __error`,
    ...(nested.some(Boolean) ? [`[${nested.map((read) => read?.misfit ?? 'null').join(', ')}] as __misfits`] : []),
    ...columns.map((column) => `${nested[column.index]?.value ?? field(column)} as ${slot('found', column)}`),
    ...columns.filter(({ tree }) => isNumber(tree)).map((column) => `${native(column)} as ${slot('native', column)}`),
  ].join(', ');
}

function withoutNulls(field: string, { nulls }: ColumnPlan): string {
  if (nulls?.length === 0) return field;
  return `if(${[isNullWord(`trim(${field})`), ...(nulls ? [isOneOf(field, nulls)] : [])].join(' or ')}, null, ${field})`;
}
