// Turns the rows of COPY's text format into JSON lines, byte by byte. That takes less time than to have the server
// write JSON, and COPY escapes a backslash, a tab and a line break just as JSON does.
import { isUtf8 } from 'node:buffer';
import { characterLength } from '../../readers/text/utf8.js';
import type { RowSink } from './copy-out.js';

const FORMS = ['text', 'instant', 'number', 'boolean', 'json', 'bytes'] as const;
export type Form = (typeof FORMS)[number];
const [TEXT, INSTANT, NUMBER, BOOLEAN, JSON_VALUE] = [0, 1, 2, 3, 4];

const CHUNK_BYTES = 256 * 1024;
/** A control character takes six bytes in JSON. */
const MOST_GROWTH = 6;

const TAB = 0x09;
const LINE_FEED = 0x0a;
const SPACE = 0x20;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;

export class JsonLines implements RowSink {
  private readonly forms: Uint8Array;
  /** What comes before each value, and last what ends the line, four bytes to a number. */
  private readonly marks: Int32Array[];
  private readonly markLengths: number[];
  private readonly overhead: number;
  private out = Buffer.alloc(0);
  private view = new DataView(this.out.buffer);
  private length = 0;

  /** `constants` is JSON text with further members for each line, such as `,"a":1`. */
  constructor(fields: { name: string; form: Form }[], constants = '') {
    const names = fields.map(({ name }, index) => `${index ? ',' : '{'}${JSON.stringify(name)}:`);
    const marks = [...names, `${constants}}\n`].map((mark) => Buffer.from(mark));
    this.forms = Uint8Array.from(fields, ({ form }) => FORMS.indexOf(form));
    this.markLengths = marks.map((mark) => mark.length);
    this.marks = marks.map((mark) => {
      const padded = Buffer.concat([mark], 4 * Math.ceil(mark.length / 4));
      return Int32Array.from({ length: padded.length / 4 }, (_, word) => padded.readInt32LE(4 * word));
    });
    this.overhead = marks.reduce((sum, mark) => sum + mark.length + 4, 0);
  }

  add(row: Buffer): boolean {
    this.reserve(this.overhead + MOST_GROWTH * row.length);
    const { forms, marks, markLengths, out, view } = this;
    let to = this.length;
    for (let field = 0, at = 0; ; field++, at++) {
      const mark = marks[field]!;
      for (let word = 0; word < mark.length; word++) view.setInt32(to + 4 * word, mark[word]!, true);
      to += markLengths[field]!;
      if (field === forms.length) break;

      const form = forms[field];
      let byte = row[at]!;
      if (byte === BACKSLASH && row[at + 1] === 0x4e) {
        view.setInt32(to, 0x6e756c6c); // \N becomes null
        to += 4;
        at += 2;
      } else if (form === NUMBER && row[byte === 0x2d ? at + 1 : at]! <= 0x39) {
        for (; byte > LINE_FEED; byte = row[++at]!) out[to++] = byte;
      } else if (form === TEXT || form === INSTANT || form === NUMBER) {
        out[to++] = QUOTE;
        for (; ; byte = row[++at]!) {
          if (byte > QUOTE ? byte !== BACKSLASH : byte >= SPACE && byte !== QUOTE) out[to++] = byte;
          else if (byte === TAB || byte === LINE_FEED) break;
          else if (byte === BACKSLASH && row[++at] !== 0x76) {
            out[to++] = BACKSLASH;
            out[to++] = row[at]!;
          } else if (byte === QUOTE) {
            out[to++] = BACKSLASH;
            out[to++] = QUOTE;
          } else {
            // JSON lacks COPY's \v.
            to += out.write(`\\u${(byte === BACKSLASH ? 0x0b : byte).toString(16).padStart(4, '0')}`, to);
          }
        }
        if (form === INSTANT && out[to - 3] === 0x2b) out[(to -= 2) - 1] = 0x5a; // +00 becomes Z
        out[to++] = QUOTE;
      } else if (form === BOOLEAN) {
        view.setInt32(to, byte === 0x74 ? 0x74727565 : 0x66616c73); // true, or the start of false
        to += 4;
        if (byte !== 0x74) out[to++] = 0x65;
        at++;
      } else if (form === JSON_VALUE) {
        // Apart from the backslash, all that COPY escapes in valid JSON is white space between its tokens.
        for (; byte > LINE_FEED; byte = row[++at]!)
          out[to++] = byte === BACKSLASH && row[++at] !== BACKSLASH ? SPACE : byte;
      } else {
        // The server sends \\x0102, and DuckDB reads \x01\x02.
        out[to++] = QUOTE;
        for (at += 3; row[at]! > LINE_FEED; at += 2, to += 5) {
          view.setInt32(to, 0x5c5c7800 | row[at]!);
          out[to + 4] = row[at + 1]!;
        }
        out[to++] = QUOTE;
      }
    }
    this.length = to;
    return to >= CHUNK_BYTES;
  }

  take(): Buffer | undefined {
    const lines = this.out.subarray(0, this.length);
    this.length = 0;
    if (!lines.length) return undefined;
    return isUtf8(lines) ? Buffer.from(lines) : markStrayBytes(lines);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.out.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * Math.max(this.length, CHUNK_BYTES) + bytes);
    this.out.copy(larger, 0, 0, this.length);
    this.out = larger;
    this.view = new DataView(larger.buffer);
  }
}

/** Spells each byte that is not UTF-8 as half of a surrogate pair. Its value is then a reject, whose key can be read. */
function markStrayBytes(lines: Buffer): Buffer {
  let text = '';
  let from = 0;
  for (let at = 0; at < lines.length;) {
    const length = characterLength(lines, at);
    if (length > 0) at += length;
    else [text, from] = [`${text}${lines.toString('utf8', from, at)}\\udc${lines[at]!.toString(16)}`, ++at];
  }
  return Buffer.from(text + lines.toString('utf8', from));
}
