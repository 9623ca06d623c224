import { closest } from 'fastest-levenshtein';
import { SHEET } from '../definition/pipeline.js';
import { DataError } from '../errors.js';
import { isRangeName, nameOfRange } from '../readers/fixed/name-of-range.js';
import { matchName } from '../readers/match-name.js';
import { headerRowsOf, isPositional, PART_BREAK, positionOf, readsField } from '../readers/table/header-row.js';
import type { Batch, BatchFile, TableLayout } from './batch.js';
import { valueInPath } from './path-values.js';
import type { ColumnPlan } from './plan.js';

type Declared = Pick<Batch, 'source' | 'columns' | 'drift'>;

/** Finds each column's field in a table's header, and notes what is missing or not declared. */
export function locateColumns(
  batch: Declared,
  file: BatchFile,
  header: string[],
): Pick<TableLayout, 'positions' | 'unnamed'> {
  const isInPath = (column: ColumnPlan) => !!column.inPath && valueInPath(column, file.path) !== undefined;
  const inOrder = batch.columns.filter((column) => readsField(column) && !isInPath(column));
  const hasNames = !isPositional(header) && !isRangeName(header[0]);
  const fieldCount = header.length - Number(header.at(-1) === SHEET);

  const positionIn = (column: ColumnPlan) => {
    if (isRangeName(header[0])) return column.at ? header.indexOf(nameOfRange(column.at)) + 1 : 0;
    const stated = hasNames && header.includes(column.from!) ? 0 : positionOf(column);
    const place = stated || (hasNames ? 0 : inOrder.indexOf(column) + 1);
    if (place) return place <= fieldCount ? place : 0;
    return hasNames || column.from === SHEET ? byName(batch, column, file, header) : 0;
  };
  const positions = batch.columns.map((column) => {
    const position = positionIn(column);
    if (position || isInPath(column)) return position;
    if (column.required && column.default === undefined && !column.clean) throw missing(column, file, header, hasNames);
    batch.drift.lacking(column.name, file.path);
    return 0;
  });

  const unnamed: number[] = [];
  header.slice(0, isRangeName(header[0]) ? 0 : fieldCount).forEach((name, index) => {
    if (positions.includes(index + 1)) return;
    if (hasNames && name.trim()) batch.drift.undeclared(name.replaceAll(PART_BREAK, ' '), file.path);
    else unnamed.push(index + 1);
  });
  return { positions, unnamed };
}

/** A column's position in the header, or 0. A name from several header rows may also match by one row's part. */
function byName({ source }: Declared, column: ColumnPlan, file: BatchFile, header: string[]): number {
  const { name, from = name } = column;
  const names = header.filter((each) => each !== SHEET || from === SHEET);
  const match = (candidates: string[]) => matchName(candidates, from, column.from !== undefined);
  let found = match(names);
  if (!found.length && headerRowsOf(source) > 1) found = names.filter((each) => match(each.split(PART_BREAK)).length);
  if (found.length > 1) {
    throw new DataError(
      `${file.path}: the headers ${quoted(found)} both match the column "${name}".\n` +
        `Rename one, or set from to the exact header or to its position, as in from: "#${header.indexOf(found[0]!) + 1}".`,
    );
  }
  return found.length ? header.indexOf(found[0]!) + 1 : 0;
}

function missing({ name, from = name }: ColumnPlan, file: BatchFile, header: string[], hasNames: boolean): DataError {
  const finding = `${file.path}: the required column "${name}" is missing.`;
  if (!hasNames)
    return new DataError(
      `${finding} The records have ${header.length} fields.\nCheck the source's delimiter, or drop required.`,
    );
  return new DataError(
    `${finding} The headers are ${quoted(header)}.\n` +
      `If it has another name there, say so, as in from: ${JSON.stringify(closest(from, header))}. Otherwise correct the file, or drop required.`,
  );
}

const quoted = (names: string[]) =>
  names
    .slice(0, 30)
    .map((name) => JSON.stringify(name.slice(0, 80)))
    .join(', ') + (names.length > 30 ? ', ...' : '');
