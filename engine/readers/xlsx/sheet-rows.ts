import { MAX_COLUMNS, MAX_RECORD_BYTES, recordTooLarge, tooManyColumns } from '../limits.js';
import { filledWidth } from '../table/cells.js';
import { numberText, unescapeText } from './cell-text.js';
import type { Contents } from './contents.js';
import type { Attributes, PartHandler } from './workbook.js';

export interface SheetRow {
  number: number;
  cells: string[];
  /** True for the cells that hold text, even if it looks like a number. */
  isText: boolean[];
  /** Whether a cell has a formula whose result was not saved. Such a cell reads as the formula. */
  uncalculated: boolean;
}

/** A handler for a sheet's XML that passes on each row that is not blank, until `onRow` returns false. */
export function sheetRows(path: string, contents: Contents, onRow: (row: SheetRow) => boolean): PartHandler {
  let row: SheetRow = { number: 0, cells: [], isText: [], uncalculated: false };
  let cell: Attributes = {};
  let formula: string | undefined;
  let [stored, size, phonetic, wanted] = ['', 0, false, true];

  const addCell = () => {
    const place = () => `${path} line ${row.number}`;
    const column = cell.r ? columnOf(cell.r) : row.cells.length;
    if (column >= MAX_COLUMNS) throw tooManyColumns(place());
    const uncalculated =
      formula !== undefined &&
      cell.t !== 'str' &&
      (stored === '' || (contents.recalculates && stored === '0' && (cell.t ?? 'n') === 'n'));
    const text = uncalculated ? `=${formula}` : cellText(stored, cell, contents);
    if ((size += text.length) > MAX_RECORD_BYTES) throw recordTooLarge(place());
    while (row.cells.length < column) row.cells.push('');
    row.cells[column] = text;
    row.isText[column] = cell.t === 's' || cell.t === 'str' || cell.t === 'inlineStr';
    row.uncalculated ||= uncalculated;
  };

  return {
    open(name, attributes) {
      if (name === 'c') [cell, stored, formula] = [attributes, '', undefined];
      // Some writers give a text both as a value and inline.
      else if (name === 'is') stored = '';
      else if (name === 'rPh') phonetic = true;
      else if (name === 'row') {
        row = { number: Number(attributes.r) || row.number + 1, cells: [], isText: [], uncalculated: false };
        size = 0;
      }
    },
    close(name, text) {
      if (name === 'c') addCell();
      else if ((name === 'v' && stored === '') || (name === 't' && !phonetic)) {
        if ((stored += text).length > MAX_RECORD_BYTES) throw recordTooLarge(`${path} line ${row.number}`);
      } else if (name === 'f') formula = text;
      else if (name === 'rPh') phonetic = false;
      else if (name === 'row' && wanted && filledWidth(row.cells) > 0) wanted = onRow(row);
    },
    done: () => !wanted,
  };
}

function cellText(stored: string, { t: type = 'n', s: style }: Attributes, contents: Contents): string {
  if (stored === '') return '';
  if (type === 's') return contents.strings[Number(stored)] ?? '#REF!';
  if (type === 'b') return String(stored === '1' || stored === 'true');
  if (type === 'n') return numberText(stored, contents.styles[Number(style ?? 0)] ?? 'number', contents.dateSystem);
  return unescapeText(stored);
}

/** The index of a cell reference's column, from 0: `C7` gives 2. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) >= 0x41; at++) column = column * 26 + (reference.charCodeAt(at) & 0x1f);
  return Math.max(0, column - 1);
}
