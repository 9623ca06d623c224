import { DataError } from '../../errors.js';
import { MAX_RECORD_BYTES, nestedTooDeeply } from '../limits.js';
import type { Reading } from '../reading.js';
import {
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COMMA,
  isBreak,
  isSpace,
  lineEnd,
  OPEN_BRACE,
  OPEN_BRACKET,
  skipSpace,
  skipSpaceBack,
} from '../text/ascii.js';
import { TextWindow } from '../text/text-window.js';
import { findNextRecord, isKeyAt, isSetApart } from './broken-record.js';
import { BROKEN, INCOMPLETE, TOO_DEEP, ValueScanner } from './value-scanner.js';
import { checkForWrapper, enterWrapper, leaveWrapper, recordPathOf } from './wrapper.js';

/** How many bytes after a record must be in the window to judge what follows it. */
const LOOKAHEAD_BYTES = 1024;
const RECORD_SEPARATOR = 0x1e;

const scanner = new ValueScanner();

/** Reads objects that come one to a line, one after another, or as the elements of an array, which may be wrapped. */
export async function readJson(reading: Reading): Promise<void> {
  const window = new TextWindow(reading);
  const splitter = new JsonSplitter(reading, window);
  await window.scan(() => splitter.takeRecords());
  const { record } = reading.settings;
  if (record && !splitter.hasUnwrapped && reading.sink.count)
    reading.warn(`record has no effect, because the file has no list at ${JSON.stringify(record)}.`);
}

class JsonSplitter {
  hasUnwrapped = false;
  private inArray = false;
  /** The current array is the list of records at `path`, inside a wrapping object. */
  private isWrapped = false;
  private readonly path?: string[];
  /**
   * Whether a top-level array is a list of records. Once a top-level object has been read, an array is a reject
   * instead.
   */
  private unwrapsArrays = true;

  constructor(
    private readonly reading: Reading,
    private readonly window: TextWindow,
  ) {
    this.path = recordPathOf(reading);
  }

  async takeRecords(): Promise<number> {
    const { bytes, last } = this.window;
    const taken = await this.window.walk(0, (at) => {
      const start = skipSeparators(bytes, at);
      return start + (last ? 0 : LOOKAHEAD_BYTES) < bytes.length ? this.take(start) : INCOMPLETE;
    });
    if (last && this.inArray && !this.reading.sink.full) throw this.cutOff(bytes.length);
    // Keeps the next record's indentation in the window, since recovering from a broken record relies on it.
    return lineStart(bytes, taken, skipSeparators(bytes, taken));
  }

  /** Takes the record or the bracket at `start`, and returns the position after it. */
  private take(start: number): number {
    const { window } = this;
    const { bytes } = window;
    if (this.path) {
      const next = this.takeWrapper(start, this.path);
      if (next !== undefined) return next;
    }
    if (this.inArray ? bytes[start] === CLOSE_BRACKET : this.unwrapsArrays && opensRecords(bytes, start)) {
      this.inArray = !this.inArray;
      return start + 1;
    }
    let end = scanner.scan(bytes, start);
    if (end >= 0) end = this.checkFollower(start, end);
    if (end === TOO_DEEP) throw nestedTooDeeply(window.placeOf(start));
    if (end === INCOMPLETE && !window.last) {
      if (!window.atLimit || this.inArray || this.reading.sink.count) return INCOMPLETE;
      throw new DataError(
        `${window.placeOf(start)}: the record is larger than the limit of ${MAX_RECORD_BYTES / 2 ** 20} MB. ` +
          "If it wraps a list of records, set the source's record to the path of that list.",
      );
    }
    if (end < 0) return this.takeBroken(start, end === BROKEN);
    if (bytes[start] !== OPEN_BRACE) {
      this.reading.sink.reject(window.lineAt(start), bytes, start, end, 'The record is not a JSON object.');
    } else {
      const line = window.lineAt(start);
      if (
        !this.inArray &&
        this.unwrapsArrays &&
        window.last &&
        skipSpace(bytes, end) === bytes.length &&
        bytes.includes(OPEN_BRACKET) &&
        !this.hasUnwrapped
      )
        checkForWrapper(this.reading, bytes.toString('utf8', start, end));
      this.reading.sink.add(line, bytes, start, end);
      this.unwrapsArrays &&= this.inArray;
    }
    return end;
  }

  /** Passes over the part of a wrapper that starts at `start`, before or after its list. Undefined if there is none. */
  private takeWrapper(start: number, path: string[]): number | undefined {
    const { bytes, last } = this.window;
    if (this.isWrapped ? bytes[start] !== CLOSE_BRACKET : this.inArray) return undefined;
    const next = this.isWrapped ? leaveWrapper(bytes, start, path.length) : enterWrapper(bytes, start, path);
    if (next === INCOMPLETE && !last) return INCOMPLETE;
    if (next < 0 && this.isWrapped) {
      if (next === INCOMPLETE) throw this.cutOff(start);
      throw new DataError(
        `${this.window.placeOf(start)}: the JSON around the list of records is not valid. Correct the file.`,
      );
    }
    if (next < 0) return undefined;
    this.inArray = this.isWrapped = !this.isWrapped;
    this.hasUnwrapped = true;
    return next;
  }

  /** The position after the file's array, with its wrapper, if the `]` at `at` ends it. Else that of the next token. */
  private readonly afterArray = (at: number): number => {
    const { bytes } = this.window;
    const next = this.isWrapped ? leaveWrapper(bytes, at, this.path!.length) : BROKEN;
    return skipSpace(bytes, next < 0 ? at + 1 : next);
  };

  /**
   * Checks what follows a value, and returns `end` or a negative code. A stray `}` ends an object early, and the part
   * before it must not be loaded as a whole record.
   */
  private checkFollower(start: number, end: number): number {
    const { bytes, last } = this.window;
    const next = skipSpace(bytes, end);
    if (!last && next + LOOKAHEAD_BYTES > bytes.length) return INCOMPLETE;
    if (next === bytes.length || bytes[next] === OPEN_BRACE) return end;
    const byte = bytes[next];
    let strays: boolean;
    if (byte === COMMA) {
      const after = skipSpace(bytes, next + 1);
      strays =
        (isKeyAt(bytes, after) && !isSetApart(bytes, start, end, after)) ||
        (!this.inArray && bytes[start] !== OPEN_BRACE);
    } else if (this.inArray) {
      strays = byte !== CLOSE_BRACKET || (!this.isWrapped && bytes[skipSpace(bytes, next + 1)] === CLOSE_BRACE);
    } else if (lineEnd(bytes, end) > next) {
      strays = skipSeparators(bytes, next) === next;
    } else {
      const continues = byte === CLOSE_BRACE || byte === CLOSE_BRACKET || isKeyAt(bytes, next);
      strays = continues && lineEnd(bytes, start) < end && !isSetApart(bytes, start, end, next);
    }
    return strays ? scanner.fault(bytes, next, 'the end of the record') : end;
  }

  private takeBroken(start: number, hasFault: boolean): number {
    const { window, inArray } = this;
    const { bytes } = window;
    const faultAt = hasFault ? scanner.faultAt : bytes.length;
    const closer = this.lastCloser(start);
    const closed = closer >= 0;
    // The scan reached the end of the file. Either the file is cut off, or one element lacks a closing bracket, in
    // which case the array's own `]` stands on the last line.
    if (inArray && !hasFault && !(closed && isBreak(bytes[closer - 1]))) throw this.cutOff(start);
    let next = findNextRecord(window, start, faultAt, inArray ? this.afterArray : undefined);
    if (next === INCOMPLETE) return INCOMPLETE;
    if (inArray && next === bytes.length) {
      if (!closed) throw this.cutOff(start);
      next = Math.max(start + 1, closer);
    }
    let end = skipSpaceBack(bytes, next);
    if (inArray && bytes[next] === OPEN_BRACE && bytes[end - 1] === COMMA) end = skipSpaceBack(bytes, end - 1);
    const finding =
      faultAt >= end
        ? 'it ends before it is complete'
        : `expected ${scanner.expected} but found ${excerpt(bytes, faultAt, end)}`;
    this.reading.sink.reject(window.lineAt(start), bytes, start, end, `The record is not valid JSON: ${finding}.`);
    return next;
  }

  /** The position of the `]` that ends the last array in the window, at or after `start`; -1 if none does. */
  private lastCloser(start: number): number {
    const { bytes, last } = this.window;
    let at = this.isWrapped && last ? start : skipSpaceBack(bytes, bytes.length) - 1;
    while ((at = bytes.indexOf(CLOSE_BRACKET, at)) >= 0 && this.afterArray(at) < bytes.length) at++;
    return at;
  }

  private cutOff(at: number): DataError {
    return new DataError(
      `${this.window.placeOf(at)}: the JSON array is cut off: the file ends before its closing "]". ` +
        'Get a whole copy of the file.',
    );
  }
}

/** Skips commas, white space, record separators, and the byte-order marks left where `cat` joined files. */
function skipSeparators(bytes: Buffer, at: number): number {
  while (at < bytes.length) {
    const byte = bytes[at];
    if (byte === COMMA || isSpace(byte) || byte === RECORD_SEPARATOR) at++;
    else if (byte === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) at += 3;
    else break;
  }
  return at;
}

/** The start of the line that `at` is on, but no earlier than `floor`. */
function lineStart(bytes: Buffer, floor: number, at: number): number {
  while (at > floor && !isBreak(bytes[at - 1])) at--;
  return at;
}

/** Tells an array of records from a bad first line, such as `[INFO] started`, above lines of objects. */
function opensRecords(bytes: Buffer, at: number): boolean {
  if (bytes[at] !== OPEN_BRACKET) return false;
  const first = bytes[skipSpace(bytes, at + 1)];
  if (first === OPEN_BRACE || first === CLOSE_BRACKET) return true;
  const end = lineEnd(bytes, at);
  return bytes[skipSpace(bytes, end)] !== OPEN_BRACE || bytes[skipSpaceBack(bytes, end) - 1] === COMMA;
}

function excerpt(bytes: Buffer, at: number, end: number): string {
  if (isBreak(bytes[at])) return 'a line break';
  if (bytes[at]! < 0x20) return 'a control character';
  const [text = ''] = /^[^\r\n]{0,20}/u.exec(bytes.toString('utf8', at, Math.min(end, at + 80))) ?? [];
  return `\`${text}\``;
}
