import { ByteBuilder } from '../../parquet/byte-builder.js';
import { MAX_COLUMNS } from '../limits.js';
import type { Fields } from '../output/fields.js';
import type { ReadSettings } from '../read-settings.js';
import { afterBreak, lineEnd } from '../text/ascii.js';
import { copyUnescaping, endOfEscaped, endOfEscapedQuote } from './escapes.js';

/**
 * `incomplete`: more bytes are needed. `unclosed`: a quote is never closed.
 * `stray`: text follows a closing quote, which often means that the quote belongs to a later row.
 */
export type Outcome = 'row' | 'incomplete' | 'unclosed' | 'stray';

const cell = new ByteBuilder();

/**
 * Finds the fields of one row as RFC 4180 has them, without copying any. It holds what it found until the next scan.
 * Every byte of a CSV file passes through here, hence the literal byte values.
 */
export class RowScanner implements Fields {
  count = 0;
  /**
   * Where the row's text ends, and where the next row starts. After a quoting fault, the row is taken to end with the
   * line on which the bad field opens.
   */
  end = 0;
  next = 0;
  hasQuotes = false;
  /** Where each field's value starts and ends, and whether it was in quotes. */
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];
  private readonly quoted: boolean[] = [];
  private bytes: Buffer = Buffer.alloc(0);
  private readonly mark: Buffer;
  /** The bytes that quote and escape. Each is -1 if the file has none. */
  private readonly quote: number;
  private readonly escape: number;

  /** With a line break as the delimiter, a row is one field. If `spaced`, a space after a delimiter belongs to it. */
  constructor(
    delimiter: string,
    { quote = '"', escape = quote }: Pick<ReadSettings, 'quote' | 'escape'> = {},
    private readonly spaced = false,
  ) {
    this.mark = Buffer.from(delimiter === '\n' ? '' : delimiter);
    this.quote = quote === 'none' ? -1 : quote.charCodeAt(0);
    this.escape = escape === quote ? -1 : escape.charCodeAt(0);
  }

  scan(bytes: Buffer, at: number, last: boolean): Outcome {
    const { starts, ends, quoted, mark, quote, escape } = this;
    const first = mark.length > 0 ? mark[0]! : 0x0a;
    const size = bytes.length;
    this.bytes = bytes;
    this.hasQuotes = false;
    for (let count = 0; ; at += mark.length) {
      const slot = Math.min(count, MAX_COLUMNS);
      this.count = ++count;
      let open = at;
      if (first !== 0x20) while (open < size && bytes[open] === 0x20) open++;
      quoted[slot] = open < size && bytes[open] === quote;
      if (quoted[slot]) {
        this.hasQuotes = true;
        for (at = open + 1; ; at += 2) {
          at = escape < 0 ? nextQuote(bytes, at, quote) : endOfEscapedQuote(bytes, at, quote, escape);
          if (at + 1 >= size || bytes[at + 1] !== quote) break;
        }
        if (at >= size) return this.fault(last ? 'unclosed' : 'incomplete', open, last);
        starts[slot] = open + 1;
        ends[slot] = at++;
        if (first !== 0x20) while (at < size && bytes[at] === 0x20) at++;
        if (at + mark.length >= size && !last) return 'incomplete';
        if (at < size && bytes[at] !== 0x0a && bytes[at] !== 0x0d && !this.isDelimiterAt(at)) {
          return this.fault('stray', open, last);
        }
      } else {
        starts[slot] = this.spaced && count > 1 && open > at ? at + 1 : at;
        if (escape >= 0) at = endOfEscaped(bytes, at, mark, escape);
        for (; at < size; at++) {
          const byte = bytes[at]!;
          if (byte === 0x0a || byte === 0x0d || (byte === first && (mark.length === 1 || this.isDelimiterAt(at))))
            break;
        }
        ends[slot] = at;
      }
      if (at + 1 >= size && !last) return 'incomplete';
      if (at >= size || bytes[at] === 0x0a || bytes[at] === 0x0d) {
        this.end = at;
        this.next = afterBreak(bytes, at);
        return 'row';
      }
    }
  }

  /** Whether the fields from `from` on hold nothing but spaces. */
  isBlankFrom(from: number): boolean {
    for (let field = from; field < Math.min(this.count, MAX_COLUMNS + 1); field++) {
      for (let at = this.starts[field]!; at < this.ends[field]!; at++) {
        if (this.quoted[field] || (this.bytes[at] !== 0x20 && this.bytes[at] !== 0x09)) return false;
      }
    }
    return true;
  }

  /** Gives a short row empty fields at its end. */
  padTo(width: number): void {
    for (; this.count < width; this.count++) {
      this.starts[this.count] = this.ends[this.count] = this.end;
      this.quoted[this.count] = false;
    }
  }

  /** Leaves out the spaces around each value that is not in quotes. */
  trim(): void {
    const { bytes, starts, ends, quoted } = this;
    for (let field = 0; field < this.count; field++) {
      while (!quoted[field] && starts[field]! < ends[field]! && bytes[starts[field]!] === 0x20) starts[field]!++;
      while (!quoted[field] && starts[field]! < ends[field]! && bytes[ends[field]! - 1] === 0x20) ends[field]!--;
    }
  }

  /** The number of the field that holds a position, from 0. */
  fieldAt(position: number): number {
    return this.ends.findIndex((end) => position < end);
  }

  copyFields(count: number, into: ByteBuilder): void {
    const { bytes, starts, ends, quoted, escape } = this;
    for (let field = 0; field < count; field++) {
      if (quoted[field] || escape >= 0) this.copyMarked(field, ends[field]!, into);
      else into.sized(bytes, starts[field]!, ends[field]!);
    }
  }

  /** The fields as strings. This is for the few rows that are looked at to find the header. */
  cells(): string[] {
    return this.starts.slice(0, this.count).map((start, field) => {
      const end = Math.min(this.ends[field]!, start + 4096);
      if (!this.quoted[field] && this.escape < 0) return this.bytes.toString('utf8', start, end);
      cell.clear();
      this.copyMarked(field, end, cell);
      return cell.bytes.toString('utf8', 4, cell.length);
    });
  }

  /** Copies a field that is in quotes, or may hold escapes. */
  private copyMarked(field: number, end: number, into: ByteBuilder): void {
    const { bytes, quote, escape } = this;
    const start = this.starts[field]!;
    if (escape >= 0) copyUnescaping(bytes, start, end, this.quoted[field] ? quote : -1, escape, into);
    else copyUnquoting(bytes, start, end, quote, into);
  }

  private isDelimiterAt(at: number): boolean {
    for (let i = 0; i < this.mark.length; i++) if (this.bytes[at + i] !== this.mark[i]) return false;
    return this.mark.length > 0;
  }

  private fault(outcome: Outcome, open: number, last: boolean): Outcome {
    this.end = lineEnd(this.bytes, open);
    this.next = afterBreak(this.bytes, this.end);
    return this.end + 1 >= this.bytes.length && !last ? 'incomplete' : outcome;
  }
}

/**
 * Loops over the first bytes, because a call to `indexOf` costs more than that for a short field and far less for a
 * long one.
 */
function nextQuote(bytes: Buffer, at: number, quote: number): number {
  for (const near = Math.min(bytes.length, at + 64); at < near; at++) if (bytes[at] === quote) return at;
  const found = bytes.indexOf(quote, at);
  return found < 0 ? bytes.length : found;
}

/** As `ByteBuilder.sized`, but writes each doubled quote once. */
function copyUnquoting(bytes: Buffer, start: number, end: number, quote: number, into: ByteBuilder): void {
  const target = into.reserve(end - start + 4);
  let to = into.length + 4;
  for (let at = start; at < end; at++) if ((target[to++] = bytes[at]!) === quote) at++;
  into.uint32(to - into.length - 4);
  into.length = to;
}
