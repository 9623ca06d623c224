import type { LeafColumn } from '../../parquet/leaf-column.js';
import { firstMarked } from '../../readers/text/ascii.js';

/** Returned in place of a position when the shredder cannot take a record, which is then left to the slow path. */
export const GIVE_UP = -1;

/** Reads the JSON value at a position of the record into Parquet columns. */
export interface Reader {
  /** Returns the position after the value, or `GIVE_UP`. `repetition` is the level of the first entry that it writes. */
  read(at: number, repetition: number): number;
}

/** A reader that writes to the Parquet leaf columns of one declared column, or of one part of a nested column. */
export interface ColumnSink extends Reader {
  leaves: LeafColumn[];
  /** Writes a missing value, as null or as the default. False if the record must go to the slow path instead. */
  absent(repetition: number): boolean;
}

/**
 * Finds a quote or backslash among the four bytes of `word`: sets the top bit of the first, and perhaps of later bytes.
 */
export function stopsIn(word: number): number {
  const quotes = word ^ 0x22222222;
  const slashes = word ^ 0x5c5c5c5c;
  return (((quotes - 0x01010101) & ~quotes) | ((slashes - 0x01010101) & ~slashes)) & 0x80808080;
}

/** 1 for the bytes of numbers and of words such as `true`. */
const BARE = new Uint8Array(256).map((_, byte) => Number(/[\w+.-]/.test(String.fromCharCode(byte))));

/**
 * The record that is being shredded, and what has been found in it. The file readers have checked its JSON syntax, so
 * only bounds are checked here.
 * Every byte of a record passes through this folder, hence the literal byte values.
 */
export class Cursor {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = new DataView(new ArrayBuffer(0));
  end = 0;
  isXml = false;
  /** The indexes of the columns that the record has no key for, and of those that took their default. */
  readonly lacking: number[] = [];
  readonly defaulted: number[] = [];
  /** The record's keys that no accepted record has had before, which may be drift. */
  readonly newKeys: { isNew: boolean }[] = [];

  /** `isExact` says that the values come from a database: see `exactKey` in `ColumnPlan`. */
  constructor(readonly isExact: boolean) {}

  /** Not the readers' `skipSpace`, whose checks of the bounds and of each kind of space make shredding a tenth slower. */
  skipSpace(at: number): number {
    while (this.bytes[at]! <= 0x20) at++;
    return at;
  }

  /** Whether the value is `null`, or `""` where that means the same. */
  isEmpty(at: number): boolean {
    const first = this.bytes[at];
    return first === 0x6e || (first === 0x22 && this.bytes[at + 1] === 0x22 && !this.isExact);
  }

  afterEmpty(at: number): number {
    return at + (this.bytes[at] === 0x6e ? 4 : 2);
  }

  afterBare(at: number): number {
    const { bytes } = this;
    while (BARE[bytes[++at]!] === 1);
    return at;
  }

  /** `GIVE_UP` if the string holds a character that text cannot store. */
  afterString(start: number): number {
    const { bytes, view } = this;
    let suspect = false;
    for (let at = start + 1; at < this.end;) {
      const stops = stopsIn(view.getInt32(at, true));
      if (stops === 0) at += 4;
      else if (bytes[(at += firstMarked(stops))] === 0x5c) {
        suspect ||= bytes[at + 1] === 0x75;
        at += 2;
      } else return suspect && this.decode(start, at + 1) === undefined ? GIVE_UP : at + 1;
    }
    return GIVE_UP;
  }

  afterValue(at: number): number {
    const { bytes, end } = this;
    if (bytes[at] === 0x22) return this.afterString(at);
    if ((bytes[at]! | 0x20) !== 0x7b) return this.afterBare(at);
    for (let depth = 0; at < end && at !== GIVE_UP;) {
      const byte = bytes[at]!;
      if (byte === 0x22) at = this.afterString(at);
      else {
        at++;
        if ((byte | 0x20) === 0x7b) depth++;
        else if ((byte | 0x20) === 0x7d && --depth === 0) return at;
      }
    }
    return GIVE_UP;
  }

  /** The text of a string with its quotes; undefined if it holds NUL or half a character. */
  decode(start: number, end: number): string | undefined {
    const text = JSON.parse(this.bytes.toString('utf8', start, end)) as string;
    return text.includes('\0') || !text.isWellFormed() ? undefined : text;
  }
}
