import { LeafColumn } from '../../parquet/leaf-column.js';
import { TEXT } from '../../parquet/schema.js';
import { firstMarked } from '../../readers/text/ascii.js';
import { copyCompact } from './compact-json.js';
import { GIVE_UP, stopsIn, type Cursor, type ColumnSink } from './cursor.js';
import type { Nesting } from './nested-sinks.js';
import { ObjectReader, WantedKey } from './object-reader.js';
import type { PlainType } from './plain-types.js';

export interface LeafSettings {
  /** Parses and writes the value as its type. If unset, the value is stored as text. */
  plain?: PlainType;
  /** The most characters that the text may have. */
  size?: number;
  /** The default, as Parquet bytes, and the index of the column under which its uses are counted. */
  fallback?: { bytes: Uint8Array; column: number };
  /** Accepts a list or an object, and stores it as JSON text: `json` in all records but XML ones, `all` in XML too. */
  takesNested?: 'json' | 'all';
  /** Stores a string as JSON too, with its quotes. */
  keepsQuotes?: boolean;
  /** Stores an empty CSV field as empty text, since a reject's reason tells it from a missing one. */
  keepsEmptyField?: boolean;
  /** Adds a boolean leaf, the `native` slot, that says whether the file held a number and not text. */
  marksNumbers?: boolean;
}

const [FALSE, TRUE] = [Uint8Array.of(0), Uint8Array.of(1)];

/** Writes scalar values to a leaf column, as text or as their type. */
export class LeafSink implements ColumnSink {
  readonly leaves: LeafColumn[];
  private readonly column: LeafColumn;
  private readonly numbers: LeafColumn | undefined;
  private readonly settings: LeafSettings;
  private element: ObjectReader | undefined = undefined;

  constructor(
    private readonly cursor: Cursor,
    private readonly place: Nesting,
    { plain, size, fallback, takesNested, keepsQuotes, keepsEmptyField, marksNumbers }: LeafSettings,
  ) {
    // Every instance gets the same properties in the same order, so V8 compiles one version of each method.
    this.settings = { plain, size, fallback, takesNested, keepsQuotes, keepsEmptyField };
    this.column = new LeafColumn(plain?.stored ?? TEXT, place.level + 1, place.lists);
    this.numbers = marksNumbers ? new LeafColumn({ physical: 'BOOLEAN' }, 1) : undefined;
    this.leaves = this.numbers ? [this.column, this.numbers] : [this.column];
  }

  absent(repetition: number): boolean {
    const { fallback } = this.settings;
    if (fallback) {
      this.column.values.append(fallback.bytes);
      this.cursor.defaulted.push(fallback.column);
    } else if (this.place.refusesNull) return false;
    this.endEntry(repetition, fallback !== undefined, false);
    return true;
  }

  read(at: number, repetition: number): number {
    const { cursor, column, settings } = this;
    if (cursor.isEmpty(at)) return this.absent(repetition) ? cursor.afterEmpty(at) : GIVE_UP;
    const first = cursor.bytes[at]!;
    const isNested = (first | 0x20) === 0x7b;
    const start = column.values.length;
    let end: number;
    if (isNested && settings.takesNested !== 'all' && (cursor.isXml || !settings.takesNested)) {
      return cursor.isXml && first === 0x7b ? this.readElement(at, repetition) : GIVE_UP;
    } else if (isNested || settings.keepsQuotes) {
      end = copyCompact(cursor, at, column);
    } else if (settings.plain) {
      const quote = first === 0x22 ? 1 : 0;
      end = quote ? cursor.afterString(at) : cursor.afterBare(at);
      // A quoted number with a fraction goes to the SQL rules, which need it to infer the file's decimal mark.
      if (
        end === GIVE_UP ||
        !settings.plain.write(cursor.bytes, at + quote, end - quote, !quote || cursor.isExact, column)
      )
        return GIVE_UP;
    } else {
      end = first === 0x22 ? this.copyString(at) : this.copyBare(at);
      if (settings.size !== undefined && this.exceeds(start + 4, settings.size)) return GIVE_UP;
    }
    // The last argument says that the value is a JSON number, which -Infinity is not.
    this.endEntry(repetition, true, first > 0x22 && first <= 0x39 && cursor.bytes[at + 1] !== 0x49);
    return end;
  }

  /** Writes the CSV field whose four-byte length is at `at`. False if the record must go to the slow path instead. */
  readField(at: number, takesFraction: boolean): boolean {
    const { cursor, column } = this;
    const { plain, size, keepsEmptyField } = this.settings;
    const start = column.values.length;
    const end = at + 4 + cursor.view.getInt32(at, true);
    if (end === at + 4 && !keepsEmptyField) return this.absent(0);
    this.endEntry(0, true, false);
    if (plain) return plain.write(cursor.bytes, at + 4, end, takesFraction, column);
    column.values.sized(cursor.bytes, at + 4, end);
    return size === undefined || !this.exceeds(start + 4, size);
  }

  private endEntry(repetition: number, hasValue: boolean, isNumber: boolean): void {
    this.column.endEntry(repetition, hasValue ? this.place.level + 1 : this.place.level);
    this.numbers?.values.append(isNumber ? TRUE : FALSE);
    this.numbers?.endEntry(0, 1);
  }

  /** An XML element with attributes and no children counts as its text. */
  private readElement(at: number, repetition: number): number {
    if (!this.element) {
      const text = Object.assign(new WantedKey(['#text'], this, true), { exactOnly: true });
      this.element = new ObjectReader(this.cursor, [text], /^[@#]/);
    }
    return this.element.readObject(at, repetition);
  }

  private copyString(quote: number): number {
    const { cursor, column } = this;
    const { view } = cursor;
    const out = column.reserve(cursor.end - quote + 8);
    const start = column.values.length;
    for (let at = quote + 1, to = start + 4; at < cursor.end; at += 4, to += 4) {
      const word = view.getInt32(at, true);
      out.setInt32(to, word, true);
      const stops = stopsIn(word);
      if (stops === 0) continue;
      const rest = firstMarked(stops);
      if (cursor.bytes[at + rest] !== 0x22) return this.copyEscaped(quote);
      out.setInt32(start, to + rest - start - 4, true);
      column.values.length = to + rest;
      return at + rest + 1;
    }
    return GIVE_UP;
  }

  private copyEscaped(quote: number): number {
    const end = this.cursor.afterString(quote);
    if (end !== GIVE_UP) this.column.values.sizedText(this.cursor.decode(quote, end)!);
    return end;
  }

  private copyBare(at: number): number {
    const { cursor, column } = this;
    const end = cursor.afterBare(at);
    column.int32(end - at);
    column.values.append(cursor.bytes, at, end);
    return end;
  }

  private exceeds(start: number, size: number): boolean {
    const { bytes, length } = this.column.values;
    let characters = length - start;
    for (let at = start; at < length && characters > size; at++) if ((bytes[at]! & 0xc0) === 0x80) characters--;
    return characters > size;
  }
}
