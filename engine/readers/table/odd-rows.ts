// How a row differs from a table's records. One bad or missing value does not make it odd: that is for the rules to judge.
import { figureColumns, filledCount, hasValue, isFigure, isFilled } from './cells.js';

const TOTAL_WORDS =
  'totals?|sub-?totals?|sum|summe|grandtotal|gesamt(?:summe|ergebnis|betrag)?|insgesamt|ergebnis|totaal|totale|totaux|totalt|summa|suma|razem|celkem|toplam|итого|всего';
const UNSPACED_WORDS = '合计|合計|总计|總計|総計|합계';
const LABEL = new RegExp(`(?<!\\p{L})(${TOTAL_WORDS})(?!\\p{L})|${UNSPACED_WORDS}`, 'iu');
const BARE_LABEL = new RegExp(`^\\P{L}*((grand|sub|overall) )?(${TOTAL_WORDS}|${UNSPACED_WORDS})\\P{L}*$`, 'iu');
/** SAP marks its totals with stars in the first column, and pandas with "All". */
const MARK = /^\s*(\*{1,3}|All)\s*$/;
const TRAILER = /^\s*(H|T|HDR|TRL|HEAD(ER)?|TRAILER|FOOTER|EOF|END)\s*$/i;

export const isLabel = (cell: string): boolean => cell.length <= 60 && (LABEL.test(cell) || MARK.test(cell));

/** Whether a cell says "Total" and no more. "Total Oil" may be a customer. */
export const isBareLabel = (cell = ''): boolean => BARE_LABEL.test(cell) || MARK.test(cell);

/** The column in which a row calls itself a total; -1 if it does not. */
export function labelColumn(cells: string[]): number {
  const first = cells.findIndex(isFilled);
  return cells.findIndex((cell, column) => isLabel(cell) && (column === first || !MARK.test(cell)));
}

/**
 * Why a row is unlike the records. `label`: it says "Total". `figures`: it has amounts, but lacks the name before them.
 * `other`: it has units, a trailer or a note. `remark`: it has one cell of prose, and may yet be a record.
 */
export type Oddity = 'label' | 'figures' | 'other' | 'remark';

const kindOf = (cell: string) => (isFigure(cell) ? 'figure' : hasValue(cell) ? 'words' : 'nothing');

export function oddityOf(cells: string[], others: string[][]): Oddity | undefined {
  if (others.length && isLabelled(cells, others)) return 'label';
  if (others.length < 2) return undefined;
  // A shortcut: most rows resemble the second and third sample rows, which is far quicker to test than the rest.
  const kinds = cells.map(kindOf);
  const isAlike = (other?: string[]) => other?.every((cell, column) => kindOf(cell) === kinds[column]);
  if (!TRAILER.test(cells[0]!) && isAlike(others[1]) && isAlike(others[2])) return undefined;

  const figures = figureColumns(others);
  const firsts = new Set(others.slice(1).map(([first]) => first));
  const isOtherKind = figures.includes(0) || (others.length > 2 && firsts.size === 1 && !firsts.has(cells[0]));
  if (TRAILER.test(cells[0]!) && isOtherKind) return 'other';

  const gaps = [...cells.keys()].filter(
    (column) => !hasValue(cells[column]) && others.every((other) => hasValue(other[column])),
  );
  if (figures.some((column) => isFigure(cells[column]))) {
    // Skips the leading values that all records share, such as the year. A total lacks the first value after them.
    const own = cells.findIndex((cell, column) => others.some((other) => other[column] !== cell));
    const hasOnlyFigures = cells.slice(own).every((cell) => !hasValue(cell) || isFigure(cell));
    return others.length > 2 && gaps.includes(own) && hasOnlyFigures ? 'figures' : undefined;
  }
  const words = figures.filter((column) => hasValue(cells[column]));
  const isUnits = words.some((column) => /^\s*[([]/.test(cells[column]!));
  if (isUnits || (words.length > 0 && words.length + gaps.filter((column) => !isFilled(cells[column])).length > 1))
    return 'other';
  const alone = filledCount(cells) === 1 && gaps.length > 0 ? cells.find(isFilled)!.trim().slice(0, 200) : '';
  if (/:|^[#*]| .*\d|^(end of|generated|printed|exported) /i.test(alone)) return 'other';
  return / .* /.test(alone) ? 'remark' : undefined;
}

/**
 * Whether a row is labelled as a total. Not if most records have the word too, no figure follows, or it is in prose.
 */
function isLabelled(cells: string[], others: string[][]): boolean {
  const label = labelColumn(cells);
  if (label < 0 || others.filter((other) => isLabel(other[label]!)).length * 2 > others.length) return false;
  const hasProse = cells.some((cell, column) => column !== label && /\p{L} +\p{L}/u.test(cell));
  return (
    cells.slice(label + 1).some((cell) => isFigure(cell) || cell.startsWith('=')) &&
    (isBareLabel(cells[label]) || !hasProse)
  );
}

/** Whether a rejected row is more likely a remark or a trailer than a record that is broken or cut off. */
export function isNote(raw: string, records: string[][]): boolean {
  const [first = '', ...rest] = raw.replace(/^"/, '').split(/[,;\t|]/);
  const isAmongFigures = figureColumns(records).includes(0) && /\p{L}/u.test(first) && !/\d/.test(first);
  return TRAILER.test(first) || isLabel(first) || isAmongFigures || (!rest.length && /\S[ :]+\S|^[#*]/.test(first));
}

export function isPlainlyRecord(cells: string[], others: string[][]): boolean {
  const figures = figureColumns(others);
  return (
    figures.length > 0 &&
    figures.every((column) => isFigure(cells[column])) &&
    cells.every(isFilled) &&
    !oddityOf(cells, others)
  );
}
