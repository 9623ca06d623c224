import type { Shape } from './shape.js';

/** What the columns read at one place in a record. */
export type Reading =
  | { kind: 'object'; shape: Shape; members: Map<string, Reading>; barred: Set<string> }
  | { kind: 'list'; item: Reading }
  | {
      kind: 'value';
      /** How much of a number must survive DuckDB's parser: its spelling, its exact value, or its nearest double. */
      keeps: 'spelling' | 'value' | 'double';
      /** Lists and objects are taken, as JSON text, to this depth. */
      depth: number;
      /** Read as JSON, which tells a string from a number. */
      asJson: boolean;
    };

const SPACE = String.raw`[ \t\r\n]*`;
const HEX = '[0-9a-fA-F]';
// Any escape but \u0000 and half a surrogate pair.
const UNICODE = `(?:000[1-9a-fA-F]|00[1-9a-fA-F]${HEX}|0[1-9a-fA-F]${HEX}{2}|[1-9a-cefA-CEF]${HEX}{3}|[dD][0-7]${HEX}{2}|[dD][89abAB]${HEX}{2}\\\\u[dD][c-fC-F]${HEX}{2})`;
const STRING = String.raw`"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u${UNICODE})*"`;
const INTEGER = String.raw`0|-?[1-9]\d*`;
// A double holds any 15 digits.
const NUMBERS = {
  spelling: String.raw`${INTEGER}|-?(?:[1-9]\d{0,8}|0)\.\d{0,5}[1-9]`,
  value: String.raw`${INTEGER}|-?(?:[1-9]\d{0,8}|0)\.\d{1,6}|-?[1-9]\d{9,12}\.\d\d?|-?\d\d?\d?\.\d{7,12}`,
  double: String.raw`${INTEGER}|-?(?:[1-9]\d{0,29}|0)(?:\.\d{1,30})?[eE][+-]?\d\d?|-?(?:[1-9]\d{0,29}|0)\.\d{1,30}`,
};
const MAX_DEPTH = 5;

const commaList = (item: string) => `${SPACE}(?:${item}${SPACE}(?:,${SPACE}${item}${SPACE})*)?`;

function anyValue(numbers: string, depth: number): string {
  const scalar = `${STRING}|${numbers}|true|false|null`;
  if (depth === 0) return `(?:${scalar})`;
  const item = `(?:${STRING}${SPACE}:${SPACE})?${anyValue(numbers, Math.min(depth, MAX_DEPTH) - 1)}`;
  return `(?:${scalar}|[\\[{]${commaList(item)}[\\]}])`;
}

function valuePattern(reading: Reading): string {
  if (reading.kind === 'value') return anyValue(NUMBERS[reading.keeps], reading.depth);
  if (reading.kind === 'list') return `(?:null|\\[${commaList(valuePattern(reading.item))}\\])`;
  return `(?:null|${objectPattern(reading)})`;
}

/** Whether every object that the pattern accepts has this key. */
export const isAlwaysThere = (shape: Shape, key: string): boolean => shape.members.get(key)?.seen === shape.objects;

/** Keys must come in the sampled order, which is what keeps a repeated key out. */
function objectPattern({ shape, members, barred }: Reading & { kind: 'object' }): string {
  const keys = shape.keys.filter((key) => !barred.has(key));
  if (!keys.length) return `\\{${SPACE}\\}`;
  // Commas need one key that is surely there: those before it carry their comma behind, the others in front.
  const seen = (key: string) => shape.members.get(key)!.seen;
  const anchor = keys.indexOf(keys.reduce((best, key) => (seen(key) > seen(best) ? key : best)));
  const parts = keys.map((key, index) => {
    const reading = members.get(key);
    const value = reading ? valuePattern(reading) : anyValue(NUMBERS.double, shape.members.get(key)!.depth());
    const member = `${SPACE}${keyPattern(key)}${SPACE}:${SPACE}${value}${SPACE}`;
    if (index === anchor) return member;
    return `(?:${index < anchor ? `${member},` : `,${member}`})${isAlwaysThere(shape, key) ? '' : '?'}`;
  });
  return `\\{${parts.join('')}\\}`;
}

/** A key as JSON spells it, with or without its non-ASCII characters escaped. */
function keyPattern(key: string): string {
  return JSON.stringify(key).replace(/\W/gu, (character) => {
    const plain = `\\x{${character.codePointAt(0)!.toString(16)}}`;
    const units = character.split('').map((unit) => `\\\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
    return character < '\x80' ? plain : `(?:${plain}|(?i:${units.join('')}))`;
  });
}

/**
 * A regular expression for the records that `json_transform` reads without loss: no new or repeated key, no value of
 * another shape, no number that it would respell. One scan by an automaton costs far less than a second parse.
 */
export const recordPattern = (record: Reading & { kind: 'object' }): string =>
  `${SPACE}${objectPattern(record)}${SPACE}`;
