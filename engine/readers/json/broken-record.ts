import {
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  isBreak,
  isSpace,
  lineEnd,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipSpace,
  skipSpaceBack,
} from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';
import { INCOMPLETE, ValueScanner } from './value-scanner.js';

/** A run of sibling objects this long is taken for real records, and not for a list inside the broken record. */
const CONVINCING_BYTES = 2 ** 19;

const BEFORE_A_VALUE = new Set<number | undefined>([COLON, COMMA, OPEN_BRACKET]);

/** For records in an array: the position of what follows, if the `]` at a position were to end that array. */
type AfterArray = (at: number) => number;

const scanner = new ValueScanner();

/**
 * Where the record after a broken one starts, or the end of the file; INCOMPLETE if the window is too short to tell.
 * Brackets and quotes cannot be trusted here. So a `{` is judged by its indentation, and by what follows the objects
 * from there on: one nested in the broken record must not be loaded as a record of its own.
 */
export function findNextRecord(window: TextWindow, start: number, faultAt: number, afterArray?: AfterArray): number {
  const { bytes } = window;
  const inArray = !!afterArray;
  const indent = indentOf(bytes, start);
  const opens = bytes[start] === OPEN_BRACE || bytes[start] === OPEN_BRACKET;
  let multiline = false;
  let depth = Number(opens);
  for (let at = start + 1; at < bytes.length; at++) {
    if (isBreak(bytes[at]) && !inArray) {
      const next = skipSpace(bytes, at);
      if (next === bytes.length) break;
      if (bytes[next] !== OPEN_BRACE) {
        if (!opens || !continuesRecord(bytes, next, indent, multiline)) return next;
        multiline = true;
      }
      at = next;
    }
    const byte = bytes[at];
    if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
    if (byte !== OPEN_BRACE && byte !== OPEN_BRACKET) continue;
    const balanced = depth++ <= 0;
    if (byte !== OPEN_BRACE) continue;

    const ownIndent = indentOf(bytes, at);
    const previous = bytes[skipSpaceBack(bytes, at) - 1];
    if (ownIndent === undefined) {
      const isBetweenRecords = inArray ? previous === COMMA : opens && !BEFORE_A_VALUE.has(previous);
      // A string that lacks its closing quote runs on to the `{"` of the next record.
      if (skipSpace(bytes, at + 1) + 1 < faultAt || !isBetweenRecords) continue;
    } else if (!inArray && !balanced && (previous === COMMA || previous === OPEN_BRACKET) && isListed(bytes, at)) {
      multiline = true;
      continue;
    } else {
      if (!inArray && !multiline && (!opens || previous === CLOSE_BRACE || ownIndent <= (indent ?? 0))) return at;
      if (indent !== undefined && ownIndent > indent + 1) continue;
      if (inArray && ownIndent === indent && indent > 1 && previous === COMMA) return at;
    }
    const { verdict, end } = judgeSiblings(window, at, afterArray);
    if (verdict === 'unknown') return INCOMPLETE;
    const startsAfresh = balanced || (ownIndent !== undefined && (inArray || previous === CLOSE_BRACE));
    if (verdict === 'records' || (verdict === 'broken' && startsAfresh)) return at;
    if (end > at) [at, depth] = [end - 1, depth - 1];
  }
  return window.last ? bytes.length : INCOMPLETE;
}

/** Whether the layout shows that the object from `start` to `end` is whole, and that `next` starts something else. */
export function isSetApart(bytes: Buffer, start: number, end: number, next: number): boolean {
  const [indent, nextIndent] = [indentOf(bytes, start), indentOf(bytes, next)];
  if (indent === undefined || nextIndent === undefined) return false;
  const firstBreak = lineEnd(bytes, start);
  if (firstBreak >= end) return nextIndent <= indent;
  return indentOf(bytes, end - 1) === indent && indentOf(bytes, skipSpace(bytes, firstBreak))! > indent;
}

/** Whether a key and its colon are at `at`. */
export function isKeyAt(bytes: Buffer, at: number): boolean {
  if (bytes[at] !== QUOTE) return false;
  const end = scanner.scan(bytes, at);
  return end > 0 && bytes[skipSpace(bytes, end)] === COLON;
}

/** How far `at` is from the start of its line; undefined unless only white space and a comma or `[` come between. */
function indentOf(bytes: Buffer, at: number): number | undefined {
  let start = at;
  for (let marks = 0; start > 0 && !isBreak(bytes[start - 1]); start--) {
    const byte = bytes[start - 1];
    if (!isSpace(byte) && ((byte !== COMMA && byte !== OPEN_BRACKET) || ++marks > 1)) return undefined;
  }
  return at - start;
}

function continuesRecord(bytes: Buffer, at: number, indent = 0, multiline: boolean): boolean {
  const byte = bytes[at];
  if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET || byte === COMMA || isKeyAt(bytes, at)) return true;
  if (indentOf(bytes, at)! > indent) return true;
  const previous = bytes[skipSpaceBack(bytes, at) - 1];
  return multiline ? previous !== CLOSE_BRACE : previous === OPEN_BRACE && lineEnd(bytes, at) < bytes.length;
}

interface Judgement {
  verdict: 'records' | 'nested' | 'broken' | 'unknown';
  end: number;
}

/**
 * Scans the consecutive objects from `start` on. If a bracket closes around them, they are nested in the broken record.
 */
function judgeSiblings({ bytes, last }: TextWindow, start: number, afterArray?: AfterArray): Judgement {
  const inArray = !!afterArray;
  let at = start;
  while (bytes[at] === OPEN_BRACE) {
    const end = scanner.scan(bytes, at);
    if (end === INCOMPLETE && !last) return { verdict: 'unknown', end: at };
    if (end < 0) return { verdict: at === start ? 'broken' : 'records', end: at };
    at = skipSpace(bytes, end);
    const comma = bytes[at] === COMMA;
    if (!inArray && !comma && bytes[at] === OPEN_BRACE) return { verdict: 'records', end };
    if (comma) at = skipSpace(bytes, at + 1);
    if (at - start > CONVINCING_BYTES && bytes[at] === OPEN_BRACE) return { verdict: 'records', end };
    if (inArray && comma && bytes[at] !== CLOSE_BRACKET && !isKeyAt(bytes, at)) {
      // An array element that is not an object does not end the run of siblings.
      const other = bytes[at] === OPEN_BRACE ? at : scanner.scan(bytes, at);
      if (other < 0 && at < bytes.length) return { verdict: 'records', end };
      if (other > at)
        at = skipSpace(bytes, bytes[skipSpace(bytes, other)] === COMMA ? skipSpace(bytes, other) + 1 : other);
    }
  }
  const rest = afterArray && bytes[at] === CLOSE_BRACKET ? afterArray(at) : at;
  if (rest === bytes.length) return { verdict: last ? 'records' : 'unknown', end: at };
  const closed = bytes[rest] === CLOSE_BRACE || bytes[rest] === CLOSE_BRACKET || bytes[rest] === COMMA;
  const onNewLine = !inArray && !isKeyAt(bytes, rest) && indentOf(bytes, rest) === 0;
  return { verdict: !closed && (rest > at || onNewLine) ? 'records' : 'nested', end: at };
}

/** Whether the line at `at` looks like an array element: it ends with a comma, or a `]` follows it. */
function isListed(bytes: Buffer, at: number): boolean {
  const end = lineEnd(bytes, at);
  return bytes[skipSpaceBack(bytes, end) - 1] === COMMA || bytes[skipSpace(bytes, end)] === CLOSE_BRACKET;
}
