import { FILE, SHEET, type ColumnRule } from '../../definition/pipeline.js';
import { foldName } from '../match-name.js';
import type { LineFilter } from '../output/line-filter.js';
import type { ReadSettings } from '../read-settings.js';
import { commonest, filledCount, filledWidth, isFilled, looksLikeData } from './cells.js';

/** The header is looked for among this many rows that are not blank. */
export const SAMPLE_ROWS = 200;

/** Joins the parts of a column name that spans several header rows. */
export const PART_BREAK = '\n';

export interface HeaderChoice {
  /** The place of the header's first row among the rows, and of the first row below it. */
  index: number;
  dataIndex: number;
  /** Empty if the table has no header. */
  names: string[];
  /** How many declared columns the header names. */
  matches: number;
}

export const headerRowsOf = ({ header = true }: ReadSettings): number => Number(header);

/** The names that bronze gives the fields of a table without a header. */
export const positionalNames = (width: number): string[] =>
  Array.from({ length: width }, (_, index) => `#${index + 1}`);

export const isPositional = (header: string[]): boolean =>
  header.length > 0 && header.every((name, index) => name === `#${index + 1}` || name === SHEET);

/** The field that a column names, as in `from: '#3'`; 0 if it names none. */
export const positionOf = ({ from = '' }: ColumnRule): number => Number(/^#(\d+)$/.exec(from)?.[1] ?? 0);

export const readsField = ({ from }: ColumnRule): boolean => from !== FILE && from !== SHEET;

/** How many fields the columns expect of a table without a header. */
export function expectedWidth(columns: ColumnRule[] = []): number {
  return Math.max(0, ...columns.filter(readsField).map((column, index) => positionOf(column) || index + 1));
}

/**
 * Folds a name and drops its accents. To find the header, matching must be at least as lenient as `matchName`, which
 * later decides which header each column reads.
 */
const looseName = (name: string): string => foldName(name).normalize('NFD').replace(/\p{M}/gu, '');

/** The headers that the columns ask for by name. */
export function declaredNames(columns: ColumnRule[] = []): string[] {
  return columns
    .filter((column) => readsField(column) && !positionOf(column))
    .map((column) => column.from ?? column.name);
}

/** Gives a function that counts how many declared columns some names match. */
function matcherOf(columns?: ColumnRule[]) {
  const declared = new Set(declaredNames(columns).map(looseName));
  const matchesOf = (names: string[]) =>
    new Set(names.map((name) => (name.length > 500 ? '' : looseName(name))).filter((name) => declared.has(name))).size;
  return { matchesOf, wanted: declared.size };
}

/**
 * Returns a test of whether a row may be the header or a record, to be called on the rows in order. `skip` and `only`
 * are written for records, so the test lets the header through even where they would drop it.
 */
export function sampleFilter(
  settings: ReadSettings,
  filter?: LineFilter,
): (raw: () => string, cells: string[]) => boolean {
  if (!filter) return () => true;
  const { matchesOf } = matcherOf(settings.columns);
  let [hasRecord, hasNames] = [!headerRowsOf(settings), !headerRowsOf(settings)];
  return (raw, cells) => {
    const isRecord = !filter.whyNot(raw());
    const isNames = !hasNames && matchesOf(cells) > 0;
    const isKept = isRecord || isNames || (!hasRecord && !filter.skips(raw()));
    hasRecord ||= isRecord;
    hasNames ||= isNames;
    return isKept;
  };
}

/** Picks the header from a table's first rows: by the declared columns if it names any, else by the rows' shapes. */
export function chooseHeader(rows: string[][], settings: ReadSettings): HeaderChoice {
  const height = headerRowsOf(settings);
  if (!height) return { index: 0, dataIndex: 0, names: [], matches: 0 };
  if (height > 1) return chooseTallHeader(rows, height, settings.columns);
  const { matchesOf, wanted } = matcherOf(settings.columns);
  const byShape = firstFullRow(rows);
  let best = { index: byShape, matches: wanted && matchesOf(rows[byShape] ?? []) };
  for (const [index, cells] of wanted ? rows.entries() : []) {
    if (best.matches === wanted && index >= byShape) break;
    const matches = matchesOf(cells);
    // One value that happens to be a column's name must not turn the full rows above it into titles.
    const byChance = matches === 1 && wanted > 1 && index > byShape;
    if (matches > best.matches && !byChance) best = { index, matches };
    else if (matches === best.matches && matches > 1 && index < best.index) best = { index, matches };
  }
  return { ...best, dataIndex: best.index + 1, names: rows[best.index] ?? [] };
}

/**
 * The index of the first row that is not a title or note. Those fill one cell, or at most half of the table's width.
 */
function firstFullRow(rows: string[][]): number {
  const width = commonest(rows.map(filledWidth).reverse());
  const isTitle = (cells: string[]) => filledWidth(cells) < width && filledCount(cells) <= Math.max(1, width / 2);
  return Math.max(
    0,
    rows.findIndex((cells) => !isTitle(cells)),
  );
}

/** Finds a header of several rows. The first of equal candidates wins, unless its top row is plainly a title. */
function chooseTallHeader(rows: string[][], height: number, columns?: ColumnRule[]): HeaderChoice {
  const { matchesOf } = matcherOf(columns);
  const choices = Array.from({ length: Math.max(1, rows.length - height + 1) }, (_, index) => {
    const names = joinRows(rows.slice(index, index + height));
    const matches = matchesOf(names.flatMap((name) => [name, ...name.split(PART_BREAK)]));
    return { index, dataIndex: Math.min(rows.length, index + height), names, matches };
  });
  const most = Math.max(...choices.map(({ matches }) => matches));
  const hasFigures = rows.some(looksLikeData);
  const startsWithTitle = ({ index, dataIndex }: HeaderChoice) =>
    filledWidth(rows[index] ?? []) === 1 &&
    choices[index + 1]?.matches === most &&
    hasFigures &&
    !looksLikeData(rows[dataIndex]!);
  return choices.find((choice) => choice.matches === most && !startsWithTitle(choice))!;
}

/** Joins header rows into one name per column. An upper name spreads over empty cells to its right, as if merged. */
function joinRows(rows: string[][]): string[] {
  const width = Math.max(0, ...rows.map((cells) => cells.length));
  const spread = rows.map((cells, row) => {
    let over = '';
    return Array.from({ length: width }, (_, column) => {
      const hasBelow = rows.slice(row + 1).some((lower) => isFilled(lower[column]));
      const own = cells[column]?.trim() ?? '';
      const name = own || (hasBelow ? over : '');
      over = hasBelow ? name : '';
      return name;
    });
  });
  return Array.from({ length: width }, (_, column) =>
    [...new Set(spread.map((cells) => cells[column]!).filter(isFilled))].join(PART_BREAK),
  );
}
