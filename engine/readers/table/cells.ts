// What the cells of a table's rows look like, before any column's type is applied to them.
import { NULL_WORDS } from '../null-words.js';

export const isFilled = (cell = ''): boolean => cell.trim() !== '';

/** Whether a cell holds more than spaces, a dash or a word for null. */
export const hasValue = (cell = ''): boolean =>
  cell.length > 40 || !['', '-', ...NULL_WORDS].includes(cell.trim().toUpperCase());

export const filledCount = (cells: string[]): number => cells.filter(isFilled).length;

/** The number of cells up to the last that holds something. */
export const filledWidth = (cells: string[]): number => cells.findLastIndex(isFilled) + 1;

/** Whether a cell looks like a number, an amount, a date or a time. */
export const isFigure = (cell = ''): boolean =>
  cell.length < 40 && /^[\s(+−-]*([A-Z]{0,2}\p{Sc}[\s(−-]*)?[.,]?\d[\d\s.,:'’/TZ+-]*[\s)%\p{Sc}]*$/u.test(cell);

export const looksLikeData = (cells: string[]): boolean => cells.some((cell) => /^\s*-?\d[\d.,:/ -]*$/.test(cell));

/** The columns in which most of the values are figures. */
export function figureColumns(rows: string[][]): number[] {
  return [...(rows[0]?.keys() ?? [])].filter((column) => {
    const values = rows.map((cells) => cells[column]).filter(hasValue);
    return values.filter(isFigure).length * 2 > values.length;
  });
}

export function commonest(values: number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].reduce((best, entry) => (entry[1] > best[1] ? entry : best), [0, 0])[0];
}

export function quoteRow(cells: string[]): string {
  const characters = [...cells.filter(isFilled).join(', ').slice(0, 200)];
  return JSON.stringify(characters.slice(0, 80).join('') + (characters.length > 80 ? '…' : ''));
}
