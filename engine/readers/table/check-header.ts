import { DataError } from '../../errors.js';
import { folderValues } from '../../storage/folder-values.js';
import { matchName } from '../match-name.js';
import type { Reading } from '../reading.js';
import {
  figureColumns,
  filledCount,
  filledWidth,
  hasValue,
  isFigure,
  isFilled,
  looksLikeData,
  quoteRow,
} from './cells.js';
import { declaredNames, headerRowsOf, type HeaderChoice } from './header-row.js';

/**
 * Refuses a file whose header names no column, and reports the rows above it, so that no row is dropped unseen.
 * Returns true if the header may be a record.
 */
export function checkHeader(reading: Reading, rows: string[][], choice: HeaderChoice, line: number): boolean {
  const { file, settings, warn, advise } = reading;
  const { index, dataIndex, names: header, matches } = choice;
  if (!headerRowsOf(settings)) return false;
  const names = matches
    ? []
    : declaredNames(settings.columns).filter(
        (name) => !matchName([...folderValues(file.path).keys()], name, true).length,
      );
  if (names.length > 0) {
    throw new DataError(
      `${file.path} line ${line}: the header ${quoteRow(header)} names none of the columns ${quoteRow(names)}. ` +
        'If the file has no header, set header: false, or format: fixed for fixed widths. ' +
        "Else set from on the columns, or the source's delimiter or sheet.",
    );
  }
  const data = rows.slice(dataIndex);
  if (index > 0) {
    const rowsAbove = index === 1 ? '1 row' : `${index} rows`;
    warn(`skipped ${rowsAbove} above the header on line ${line} as a title, starting with ${quoteRow(rows[0]!)}.`);
  }
  if (matches > 0 || settings.header !== undefined) return false;
  const figures = figureColumns(data);
  if (hasTwoRows(rows, index, figures)) advise({ header: 2 });
  else if (isLikeRecords(header, data, figures)) advise({ header: false });
  // With no declared name to match, only words above columns of figures show that the first row is a header.
  const isInDoubt =
    looksLikeData(header) || (!!settings.columns?.length && !figures.some((column) => isName(header[column])));
  if (isInDoubt) {
    warn(
      `line ${line} is read as the header, but ${quoteRow(header)} ${looksLikeData(header) ? 'looks like' : 'may be'} data. ` +
        'If it is, set header: false. If not, set header: true.',
    );
  }
  return isInDoubt;
}

const isName = (cell?: string): boolean => hasValue(cell) && !isFigure(cell);

/** Whether a header looks like a record, with figures or codes where records have them. Years and 1, 2, 3 do not. */
function isLikeRecords(header: string[], data: string[][], figures: number[]): boolean {
  const isYear = (column: number) => /^\s*(19|20)\d\d(-\d\d){0,2}\s*$/.test(header[column] ?? '');
  const shapeOf = (cell = '') => cell.replace(/\p{Lu}/gu, 'A').replace(/\d/g, '9');
  const isShapedAlike = (column: number) => data.every((cells) => shapeOf(cells[column]) === shapeOf(header[column]));
  if (figures.length) {
    const areNames = figures.some((column) => isName(header[column]));
    const countsUp = (column: number, place: number) => Number(header[column]) === Number(header[figures[0]!]) + place;
    const arePeriods =
      figures.every((column) => isYear(column) && !isShapedAlike(column)) ||
      (figures.length > 1 && figures.every(countsUp));
    return !areNames && !arePeriods && figures.some((column) => isFigure(header[column]));
  }
  const recurs = (column: number) =>
    data.filter((cells) => cells[column] === header[column] && cells.join() !== header.join()).length >
    (column ? 0 : 1);
  const isCode = (column: number) => /^\p{Lu}$|\d/u.test(header[column]!) && isShapedAlike(column);
  return data.length > 0 && header.some((name, column) => isFilled(name) && (recurs(column) || isCode(column)));
}

/** Whether the row below the header has names where the records have figures, or the row above it names groups of columns. */
function hasTwoRows(rows: string[][], index: number, figures: number[]): boolean {
  const [above = [], header = [], below = []] = [rows[index - 1], rows[index], rows[index + 1]];
  const names = figures.filter((column) => isName(below[column])).length;
  const hasGaps = filledCount(header) < filledWidth(below) || new Set(header).size < header.length;
  const hasNamesBelow = names > 0 && !below.some(isFigure) && (hasGaps || names > 1);
  return hasNamesBelow || (filledWidth(above) > 1 && (!isFilled(header[0]) || hasGaps));
}
