// Reads fields with an escape character, most often a backslash, which makes the next character literal.
import type { ByteBuilder } from '../../parquet/byte-builder.js';
import { isBreak } from '../text/ascii.js';

/** The letters by which Postgres and MySQL spell control characters. */
const CONTROLS = new Map(
  Object.entries({ n: '\n', r: '\r', t: '\t', b: '\b', f: '\f', v: '\v' }).map(([letter, control]) => [
    letter.charCodeAt(0),
    control.charCodeAt(0),
  ]),
);

/** The position of the first quote that is not escaped, or the end. */
export function endOfEscapedQuote(bytes: Buffer, at: number, quote: number, escape: number): number {
  while (at < bytes.length && bytes[at] !== quote) at += bytes[at] === escape ? 2 : 1;
  return Math.min(at, bytes.length);
}

/** The position of the first delimiter or line break that is not escaped, or the end. */
export function endOfEscaped(bytes: Buffer, at: number, mark: Buffer, escape: number): number {
  const isDelimiter = () => bytes[at] === mark[0] && mark.equals(bytes.subarray(at, at + mark.length));
  while (at < bytes.length && !isBreak(bytes[at]) && !isDelimiter()) at += bytes[at] === escape ? 2 : 1;
  return Math.min(at, bytes.length);
}

/**
 * Like `ByteBuilder.sized`, but resolves escapes. `quote` is -1 for a value without quotes, where `\N` alone is null.
 * Before a letter or digit that spells no control character the escape stays, as in `C:\Users`.
 */
export function copyUnescaping(
  bytes: Buffer,
  start: number,
  end: number,
  quote: number,
  escape: number,
  into: ByteBuilder,
): void {
  if (quote < 0 && end - start === 2 && bytes[start] === escape && bytes[start + 1] === 0x4e) return into.uint32(0);
  const target = into.reserve(end - start + 4);
  let to = into.length + 4;
  for (let at = start; at < end; at++) {
    let byte = bytes[at]!;
    if (byte === quote) at++;
    else if (byte === escape && at + 1 < end) {
      const next = bytes[at + 1]!;
      const isMark = next < 0x80 && !/[a-z\d]/i.test(String.fromCharCode(next));
      if (isMark || CONTROLS.has(next)) [byte, at] = [CONTROLS.get(next) ?? next, at + 1];
    }
    target[to++] = byte;
  }
  into.uint32(to - into.length - 4);
  into.length = to;
}
