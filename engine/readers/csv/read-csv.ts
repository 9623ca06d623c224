import { ColumnSplitter } from '../fixed/split-columns.js';
import { recordTooLarge } from '../limits.js';
import type { Reading } from '../reading.js';
import { Edges } from '../table/edges.js';
import { isPositional } from '../table/header-row.js';
import { whyDecoration } from '../table/report-lines.js';
import { tailStart } from '../table/tail.js';
import { afterBreak, CR, lineEnd } from '../text/ascii.js';
import { TextWindow } from '../text/text-window.js';
import { findAlignedList } from './aligned-list.js';
import { findDialect, type Dialect } from './dialect.js';
import { PrintedList } from './printed-list.js';
import { quoteRemedy, widthRemedy } from './remedies.js';
import { RowScanner } from './row-scanner.js';

/** The most lines that are joined in search of one record that unquoted line breaks have split. */
const MAX_FRAGMENTS = 50;
const END_OF_FILE_MARK = 0x1a;
const NEEDS_MORE = -1;

/** DMS writes no totals or notes, so no record is taken for one. */
const withDmsDefaults = ({ settings, ...rest }: Reading): Reading => ({
  ...rest,
  settings: { ...settings, delimiter: settings.delimiter ?? ',', footer: settings.footer ?? 0 },
});

export async function readCsv(given: Reading): Promise<void> {
  const reading = given.settings.envelope === 'dms' ? withDmsDefaults(given) : given;
  const window = new TextWindow(reading);
  let splitter: CsvSplitter | ColumnSplitter | undefined;
  await window.scan(async () => {
    if (splitter) return splitter.takeRecords(0);
    const aligned = findAlignedList(reading, window);
    if (aligned)
      return (splitter = new ColumnSplitter(reading, window, aligned.layout, readCsv)).takeRecords(aligned.dataStart);
    const dialect = findDialect(reading, window);
    if (!dialect) return 0;
    const edges = new Edges(reading, readCsv, dialect.header.length, dialect.sample);
    await edges.checkFirst(dialect.firstLine);
    splitter = new CsvSplitter(reading, window, dialect, edges);
    return splitter.takeRecords(dialect.dataStart);
  });
  await splitter?.finish();
}

class CsvSplitter {
  private readonly row: RowScanner;
  /** A second scanner, for looking at later rows without overwriting what `row` has found. */
  private readonly ahead: RowScanner;
  private readonly width: number;
  private readonly list?: PrintedList;

  constructor(
    private readonly reading: Reading,
    private readonly window: TextWindow,
    private readonly dialect: Dialect,
    private readonly edges: Edges,
  ) {
    this.row = new RowScanner(dialect.delimiter, dialect.quoting, dialect.spaced);
    this.ahead = new RowScanner(dialect.delimiter, dialect.quoting, dialect.spaced);
    this.width = dialect.header.length;
    this.list = dialect.ruled ? new PrintedList(dialect) : undefined;
    reading.sink.setHeader(dialect.header);
  }

  takeRecords(from: number): Promise<number> {
    const { bytes, last } = this.window;
    const end = last && bytes.at(-1) === END_OF_FILE_MARK ? bytes.length - 1 : bytes.length;
    this.reading.sink.holdRowsFrom(tailStart(bytes));
    return this.window.walk(from, (at) => (at < end ? this.take(at) : NEEDS_MORE));
  }

  finish(): Promise<void> {
    return this.edges.checkLast();
  }

  /** Takes the record at `start`, and returns the position after it. */
  private take(start: number): number {
    const { row, window, width } = this;
    const { bytes } = window;
    let outcome = row.scan(bytes, start, window.last);
    if (outcome === 'incomplete') {
      if (start > 0 || !window.atLimit) return NEEDS_MORE;
      // The record does not end within the size limit. If a quote is open and a good row follows its line, the quote is
      // a typo and only that line is rejected. Otherwise the record is too large.
      outcome = row.scan(bytes, start, true);
      if (outcome !== 'unclosed' || !this.isRowAt(row.next)) throw recordTooLarge(window.placeOf(start));
    }
    if (outcome !== 'row') {
      const fault = outcome === 'stray' ? 'is not closed, or has text after its closing quote' : 'is never closed';
      const reason = `The quote that opens ${this.describeField(row.count - 1)} ${fault}.`;
      return this.rejectQuote(start, row, reason);
    }
    if (row.isBlankFrom(0) && !(width === 1 && row.hasQuotes)) return row.next;
    if (this.list || !this.fits(row)) {
      const next = this.takeUnusual(start);
      if (next !== undefined) return next;
    }
    if (bytes[row.end] === CR && row.next === row.end + 1 && !window.endsLinesWithCr) {
      const next = this.takeFragments(start);
      if (next !== undefined) return next;
    }
    if (this.repeatsHeader(start)) return this.reject(start, row, 'The record repeats the header.');
    const { sink } = this.reading;
    if (!sink.isStorable(bytes, start, row.end)) {
      const nul = bytes.subarray(start, row.end).indexOf(0);
      const reason = nul < 0 ? '' : `The value of ${this.describeField(row.fieldAt(start + nul))} cannot be loaded.`;
      sink.reject(window.lineAt(start), bytes, start, row.end, reason, row);
      return row.next;
    }
    const line = window.lineAt(start);
    sink.add(line, bytes, start, row.end, row);
    if (row.hasQuotes && window.lineAt(row.end) > line && this.linesAreRows(start)) {
      this.reading.warn(
        `lines ${line} to ${window.lineAt(row.end)} are read as one record with a quoted line break, ` +
          'but each looks like a record of its own. Check for a quote that is not closed, or set quote: none.',
      );
    }
    return row.next;
  }

  /** Takes a row of a printed list, or one of the wrong width. Undefined if it is to be added as a record after all. */
  private takeUnusual(start: number): number | undefined {
    const { row, list, width, window } = this;
    const { sink, settings } = this.reading;
    const text = window.bytes.toString('utf8', start, row.end);
    const why = list ? list.whyNoRecord(text) : whyDecoration(text);
    const skipped = why ?? sink.filter?.whyNot(text);
    if (skipped) {
      sink.skip(window.lineAt(start), window.bytes, start, row.end, skipped);
      return row.next;
    }
    if (list?.isWrapped(text))
      return this.reject(start, row, 'The line holds part of a value with a line break. Export with --csv.');
    if (settings.short_rows === 'pad') row.padTo(width);
    if (!this.fits(row)) return this.rejectWrongWidth(start, text);
    if (this.dialect.padded) row.trim();
    return undefined;
  }

  private fits(row: RowScanner): boolean {
    const { width } = this;
    return (
      row.count === width || (row.count > width && row.count <= this.dialect.paddedWidth && row.isBlankFrom(width))
    );
  }

  private rejectWrongWidth(start: number, text: string): number {
    const { row, width } = this;
    const { bytes } = this.window;
    if (row.hasQuotes && lineEnd(bytes, start) < row.end && this.linesAreRows(start)) {
      const end = lineEnd(bytes, start);
      return this.rejectQuote(start, { end, next: afterBreak(bytes, end) }, 'A quote is not closed on this line.');
    }
    const found = `it has ${row.count} and ${this.dialect.headerBytes.length ? 'the header has' : 'the others have'} ${width}`;
    const remedy = () => widthRemedy(this.reading, this.dialect, text, row);
    if (row.count > width) return this.reject(start, row, `The record has too many fields: ${found}. ${remedy()}`);
    const hint =
      row.count === 1
        ? 'It may be a note, or the rest of a value that a line break cut from the line above.'
        : `It ends before ${this.describeField(row.count)}.`;
    const reason = `The record has too few fields: ${found}. ${hint} ${remedy()}`;
    // With `footer`, `skip` or `only`, lines are not joined: a short record could be skipped along with the next line.
    const { settings, sink } = this.reading;
    return (settings.footer || sink.filter ? undefined : this.takeFragments(start)) ?? this.reject(start, row, reason);
  }

  private rejectQuote(start: number, span: { end: number; next: number }, finding: string): number {
    const text = this.window.bytes.toString('utf8', start, Math.min(span.end, start + 2 ** 16));
    return this.reject(start, span, `${finding} ${quoteRemedy(this.reading, this.dialect, text)}`);
  }

  /** Rejects this line and the next few as one record split by line breaks, if their fields add up to one row. */
  private takeFragments(start: number): number | undefined {
    const { row, ahead, width } = this;
    const { bytes, last } = this.window;
    let count = row.count;
    for (let at = row.next, lines = 1; lines < MAX_FRAGMENTS; at = ahead.next, lines++) {
      if (at === bytes.length && last) break;
      const outcome = ahead.scan(bytes, at, last);
      if (outcome === 'incomplete' && !this.window.atLimit) return NEEDS_MORE;
      if (outcome !== 'row' || ahead.count >= width || (count += ahead.count - 1) > this.dialect.paddedWidth) break;
      if (count < width || ahead.end === at) continue;
      const reason =
        `The record is broken by a line break in ${this.describeField(row.count - 1)}, which leaves too few fields on a line. ` +
        'Put the value in quotes. If these are records that omit their empty last fields, set short_rows: pad.';
      return this.reject(start, ahead, reason);
    }
    return undefined;
  }

  /** Whether each line of the record in hand would be a whole row, were quotes ordinary text. */
  private linesAreRows(start: number): boolean {
    const { bytes } = this.window;
    const { delimiter } = this.dialect;
    for (let at = start, end; at < this.row.end; at = afterBreak(bytes, end)) {
      end = lineEnd(bytes, at);
      const line = bytes.subarray(at, end);
      let count = 1;
      for (let mark = -1; count <= this.width && (mark = line.indexOf(delimiter, mark + 1)) >= 0;) count++;
      if (count !== this.width && end > at) return false;
    }
    return this.width > 1;
  }

  private isRowAt(at: number): boolean {
    return this.ahead.scan(this.window.bytes, at, false) === 'row' && this.fits(this.ahead);
  }

  private repeatsHeader(start: number): boolean {
    const { headerBytes } = this.dialect;
    const { bytes } = this.window;
    // Where files were joined with `cat`, a later header may still have its byte-order mark.
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3;
    if (this.width < 2 || this.row.end - start !== headerBytes.length || bytes[start] !== headerBytes[0]) return false;
    return headerBytes.compare(bytes, start, this.row.end) === 0;
  }

  private describeField(field: number): string {
    const name = this.dialect.header[field]?.trim();
    return name && !isPositional(this.dialect.header) ? `column ${JSON.stringify(name)}` : `field ${field + 1}`;
  }

  private reject(start: number, { end, next }: { end: number; next: number }, reason: string): number {
    this.reading.sink.reject(this.window.lineAt(start), this.window.bytes, start, end, reason);
    return next;
  }
}
