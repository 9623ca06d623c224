import { DataError, DefinitionError } from '../../errors.js';
import { MAX_COLUMNS, tooManyColumns } from '../limits.js';
import type { ReadSettings } from '../read-settings.js';
import type { Reading } from '../reading.js';
import { commonest, filledWidth } from '../table/cells.js';
import { checkHeader } from '../table/check-header.js';
import { positionalNames } from '../table/header-row.js';
import { isRuleFor } from '../table/report-lines.js';
import { skipLines } from '../table/skip-lines.js';
import { afterBreak, lineEnd, linesIn } from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';
import { chooseDelimiter, NO_DELIMITER, tryDelimiter, type Trial } from './choose-delimiter.js';

export const DELIMITERS = [',', ';', '\t', '|'];
const SAMPLE_BYTES = 4 * 2 ** 20;
const SPELLED: Record<string, string> = { '\\t': '\t', tab: '\t', comma: ',', semicolon: ';', pipe: '|', space: ' ' };

export interface Dialect {
  delimiter: string;
  /** Whether the file was typed with a space after each delimiter. */
  spaced: boolean;
  quoting: Pick<ReadSettings, 'quote' | 'escape'>;
  /** Dashes underline the header, as in psql's output. Later lines of dashes and repeated headers are skipped. */
  ruled: boolean;
  /** Spaces pad the values to the width of their columns. */
  padded: boolean;
  /** The header's names, without the empty columns at its end. */
  header: string[];
  /** The header row as the file has it, to recognise a repeat of it further down. */
  headerBytes: Buffer;
  /** The most fields that a row may have, if those past the header are empty. */
  paddedWidth: number;
  dataStart: number;
  /** The first records, and the line on which the first of them starts. */
  sample: string[][];
  firstLine: () => number;
}

/** Finds the delimiter and the header, and skips the lines above that. Undefined if the window holds no row yet. */
export function findDialect(reading: Reading, window: TextWindow): Dialect | undefined {
  const bytes = window.bytes.subarray(0, SAMPLE_BYTES);
  const last = window.last && bytes.length === window.bytes.length;
  const firstEnd = lineEnd(bytes, 0);
  const hint = /^"?sep=(.)"?[,;\t| ]*$/iu.exec(bytes.toString('utf8', 0, Math.min(firstEnd, 1024)))?.[1];
  const given = givenDelimiter(reading) ?? hint;
  const start = hint ? afterBreak(bytes, firstEnd) : 0;
  const attempt = (delimiter: string) => tryDelimiter(reading, bytes, last, start, delimiter);
  const tried = (given ? [given] : DELIMITERS.filter((mark) => bytes.includes(mark, start))).map(attempt);
  // Also tries the file as one column, unless a delimiter has already found two of the declared columns.
  if (!given && tried.every((trial) => trial.matches < 2)) tried.push(attempt(NO_DELIMITER));
  const trials = tried.filter((trial) => trial.rows.length > 0 || !trial.complete);
  if (!trials.length || tried.some((trial) => trial.isBlank)) {
    skipLines(reading, window, 0, bytes.length, 'in a file without records');
    return undefined;
  }
  const trial = given ? trials[0]! : chooseDelimiter(reading, trials);
  if (!trial.complete && trial.rows.length < 3 && bytes.length < SAMPLE_BYTES) return undefined;

  const { delimiter, names, dataIndex } = trial;
  const hasHeader = dataIndex > 0;
  if (!hasHeader) skipLines(reading, window, 0, start, 'the name of the delimiter');
  const header = hasHeader ? takeHeader(reading, window, trial) : { start, end: start, next: start, ruled: false };
  if (names.length > MAX_COLUMNS) throw tooManyColumns(window.placeOf(header.start));
  const data = trial.rows.slice(dataIndex);
  const { ruled } = header;
  const padded = ruled && names.some((name) => name !== name.trim());
  // A column without a name is kept if most rows fill it. If few do, those rows have too many fields.
  const width = Math.max(filledWidth(names), Math.min(names.length, commonest(data.map(filledWidth))));
  const spaced = !padded && data.length > 0 && isSpaced(trial, bytes);
  if (spaced) reading.warn('every delimiter has a space after it, which is not read as part of the value.');
  // The tools that print lists with bars put no quotes around values.
  const { quote = padded && !',;\t'.includes(delimiter) ? 'none' : undefined, escape, short_rows } = reading.settings;
  const isRecord = (row: number) =>
    (short_rows === 'pad' || data[row]!.length >= width) &&
    filledWidth(data[row]!) <= width &&
    !trial.spans[dataIndex + row]!.broken;
  const records = [...data.keys()].filter(isRecord);
  const line = window.lineAt(header.start);
  return {
    delimiter,
    spaced,
    quoting: { quote, escape },
    ruled,
    padded,
    header: hasHeader ? names.slice(0, width).map((name) => (padded ? name.trim() : name)) : positionalNames(width),
    headerBytes: Buffer.from(bytes.subarray(header.start, header.end)),
    paddedWidth: Math.max(names.length, usualPadding(data, width)),
    dataStart: header.next,
    sample: records.map((row) => data[row]!),
    firstLine: () => line + linesIn(bytes, header.start, trial.spans[dataIndex + records[0]!]!.start),
  };
}

/** Checks the header. Returns its first row's span, where the data starts, and whether dashes underline it. */
function takeHeader(reading: Reading, window: TextWindow, trial: Trial) {
  const { sink, file } = reading;
  const span = trial.spans[trial.index];
  if (!span) {
    throw new DataError(
      `${file.path}: no header row ends within the first ${SAMPLE_BYTES / 2 ** 20} MB. ` +
        "Check the source's format, and the file for a quote that is not closed.",
    );
  }
  const { start, end } = span;
  const { next, end: lastEnd } = trial.spans[trial.dataIndex - 1]!;
  skipLines(reading, window, 0, start, 'above the header');
  const place = window.placeOf(start);
  if (trial.names.length > MAX_COLUMNS) throw tooManyColumns(place);
  if (span.broken)
    throw new DataError(`${place}: the header has a quote that is not closed. Correct the file, or set quote: none.`);
  if (!sink.isStorable(window.bytes, start, next)) {
    throw new DataError(
      `${place}: the header holds a NUL character or bytes that are not UTF-8. Set the source's encoding or format.`,
    );
  }
  const line = window.lineAt(start);
  const below = window.bytes.toString('utf8', next, Math.min(lineEnd(window.bytes, next), next + SAMPLE_BYTES));
  const ruled = isRuleFor(below, trial.delimiter, trial.names);
  const isInDoubt = checkHeader(reading, trial.rows, trial, line);
  const isOwnDelimiter = ![...DELIMITERS, NO_DELIMITER].includes(trial.delimiter) && !reading.settings.delimiter;
  const isAlone = !trial.matches && trial.rows.length === trial.dataIndex;
  sink.keepHeader(line, window.bytes, start, lastEnd, isInDoubt || ruled || lastEnd > end || isOwnDelimiter || isAlone);
  return { start, end, next, ruled };
}

export function givenDelimiter({
  settings: { delimiter },
  file,
}: Pick<Reading, 'settings'> & { file: { path: string } }): string | undefined {
  if (delimiter === undefined) return undefined;
  if (/["\r\n\0]/.test(delimiter)) {
    throw new DefinitionError(
      `${file.path}: the delimiter ${JSON.stringify(delimiter)} holds a quote or a line break.`,
    );
  }
  return Object.hasOwn(SPELLED, delimiter.toLowerCase()) ? SPELLED[delimiter.toLowerCase()] : delimiter;
}

function isSpaced({ delimiter, rows, spans, index }: Trial, bytes: Buffer): boolean {
  if (filledWidth(rows[index]!) < 2 || delimiter.includes(' ')) return false;
  return spans.slice(index).every(({ start, end }, row) => {
    // Below the header, a value in quotes may do without the space.
    const [, ...later] = bytes
      .toString('utf8', start, Math.min(end, start + 4096))
      .replace(/"[^"]*"/g, row === 0 ? 'x' : ' x')
      .split(delimiter);
    return later.every((cell, field) => cell.startsWith(' ') || (cell === '' && field === later.length - 1));
  });
}

/**
 * The number of fields to allow if most rows end in extra empty fields; else 0. An occasional row with an extra empty
 * field is rejected instead, because an unquoted delimiter inside one of its values would look the same.
 */
function usualPadding(data: string[][], width: number): number {
  const padded = data.filter((cells) => cells.length > width && filledWidth(cells) <= width);
  return padded.length * 2 > data.length ? Math.max(...padded.map((cells) => cells.length)) : 0;
}
