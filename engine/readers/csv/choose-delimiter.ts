import { fieldOf } from '../../definition/pipeline.js';
import { DataError } from '../../errors.js';
import { matchName } from '../match-name.js';
import type { ReadSettings } from '../read-settings.js';
import type { Reading } from '../reading.js';
import { commonest, filledWidth, looksLikeData } from '../table/cells.js';
import {
  chooseHeader,
  expectedWidth,
  headerRowsOf,
  positionalNames,
  SAMPLE_ROWS,
  sampleFilter,
  type HeaderChoice,
} from '../table/header-row.js';
import { isDashes, isRowCount } from '../table/report-lines.js';
import { RowScanner } from './row-scanner.js';

/** As a delimiter, this leaves each line one field. */
export const NO_DELIMITER = '\n';

/** How a line of dashes, or a row count such as "(3 rows)", starts. */
const MAY_DECORATE = /^\s*([-=|+:(]|\d+ rows? |Completion)/;

/** The result of splitting the file's first rows with one candidate delimiter. */
export interface Trial extends HeaderChoice {
  delimiter: string;
  rows: string[][];
  spans: { start: number; end: number; next: number; broken: boolean }[];
  /** The share of rows, from the header on, that are as wide as the header. */
  evenness: number;
  width: number;
  complete: boolean;
  /** The whole file is nothing but this delimiter and white space. */
  isBlank: boolean;
}

export function tryDelimiter(reading: Reading, bytes: Buffer, last: boolean, at: number, delimiter: string): Trial {
  const { settings, sink } = reading;
  const scanner = new RowScanner(delimiter, settings);
  const isWanted = sampleFilter(settings, sink.filter);
  const rows: Trial['rows'] = [];
  const spans: Trial['spans'] = [];
  const starts: number[] = [];
  let complete = last;
  for (let cells = 0; at < bytes.length && rows.length < SAMPLE_ROWS && cells < 100_000; at = scanner.next) {
    const outcome = scanner.scan(bytes, at, last);
    if (outcome === 'incomplete') break;
    const broken = outcome !== 'row';
    if (!broken && scanner.isBlankFrom(0)) continue;
    starts.push(at);
    const raw = () => bytes.toString('utf8', at, Math.min(scanner.end, at + 2 ** 16));
    const row = broken ? raw().slice(0, 4096).split(delimiter) : scanner.cells();
    const decorates = MAY_DECORATE.test(row[0] || (row[1] ?? '')) && (isDashes(raw()) || isRowCount(raw()));
    if (decorates || !isWanted(raw, row)) continue;
    rows.push(row);
    spans.push({ start: at, end: scanner.end, next: scanner.next, broken });
    cells += scanner.count;
    complete ||= rows.length === SAMPLE_ROWS;
  }
  // In a short file, the footer could outnumber the records.
  const footerStart = settings.footer && last && at >= bytes.length ? (starts.at(-settings.footer) ?? 0) : Infinity;
  rows.length = spans.length = spans.filter(({ start }) => start < footerStart).length;
  const choice = hasHeader(rows[0] ?? [], settings)
    ? chooseHeader(rows, settings)
    : withoutHeader(rows, settings, delimiter);
  const { names, index, dataIndex } = choice;
  const data = rows.slice(dataIndex);
  const least = settings.short_rows === 'pad' ? Math.min(2, names.length) : filledWidth(names);
  const fits = (cells: string[]) => cells.length >= least && filledWidth(cells) <= names.length;
  const even = data.filter((cells, i) => fits(cells) && !spans[dataIndex + i]!.broken).length;
  const evenness = dataIndex > index && spans[index]?.broken ? 0 : (even + 1) / (data.length + 1);
  return {
    ...choice,
    delimiter,
    rows,
    spans,
    evenness,
    width: names.length,
    complete,
    isBlank: last && !starts.length,
  };
}

/** Whether DMS writes a header is a setting of its own, so its files are taken to have one only if it plainly is one. */
function hasHeader(first: string[], settings: ReadSettings): boolean {
  const { envelope, header, columns = [] } = settings;
  if (envelope !== 'dms' || header !== undefined) return headerRowsOf(settings) > 0;
  const named = columns.filter((column) => matchName(first, fieldOf(column), true).length);
  const isKeyNamed = named.some(({ name }) => settings.key?.includes(name));
  return (
    first[0] === 'Op' ||
    (isKeyNamed && !looksLikeData(first)) ||
    (named.length > 1 && named.length * 2 >= columns.length)
  );
}

/** Names the fields of a headerless table by position. The rows give the width, and declared columns break a tie. */
function withoutHeader(rows: string[][], { columns, short_rows }: ReadSettings, delimiter: string): HeaderChoice {
  const expected = expectedWidth(columns);
  const counts = rows
    .map((cells) => cells.length)
    .sort((a, b) => Number(b === expected) - Number(a === expected) || b - a);
  const found = short_rows === 'pad' ? Math.max(0, ...counts) : commonest(counts);
  const width =
    !rows.length || (short_rows === 'pad' && delimiter !== NO_DELIMITER) ? Math.max(found, expected) : found;
  return { index: 0, dataIndex: 0, names: positionalNames(width), matches: Number(expected > 1 && found >= expected) };
}

export function chooseDelimiter(reading: Reading, trials: Trial[]): Trial {
  const mostMatches = Math.max(...trials.map((trial) => trial.matches));
  const named = trials.filter((trial) => trial.matches === mostMatches);
  // A candidate delimiter that splits only the last row is part of a value, and that row is no header.
  const isHeader = (trial: Trial) => mostMatches > 0 || trial.index === 0 || trial.index < trial.rows.length - 1;
  const tables = named.filter((trial) => trial.width > 1 && isHeader(trial));
  // In a file with semicolons and decimal commas, the comma also splits the data rows evenly, but only by skipping the
  // real header as a title. Such a candidate loses to one whose header comes earlier.
  const startOf = (trial: Trial) => trial.spans[trial.index]?.start ?? 0;
  const passesOver = (trial: Trial, other: Trial) =>
    startOf(other) < startOf(trial) &&
    other.evenness > 0.5 &&
    (other.width > trial.width || (other.width === trial.width && looksLikeData(trial.rows[trial.index]!)));
  const [best, second] = tables
    .filter((trial) => !tables.some((other) => passesOver(trial, other)))
    .sort((a, b) => b.evenness - a.evenness || a.index - b.index || b.width - a.width);
  if (!best) return named.at(-1)!;
  // A tie is ambiguous only if the widths are comparable: one comma in each row does not compete with a dozen
  // semicolons.
  if (second?.evenness === best.evenness && second.index === best.index && second.width * 2 > best.width + 1) {
    throw new DataError(
      `${reading.file.path}: both ${JSON.stringify(best.delimiter)} and ${JSON.stringify(second.delimiter)} ` +
        "split every row evenly. Set the source's delimiter.",
    );
  }
  return best;
}
