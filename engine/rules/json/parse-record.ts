import { parse } from 'lossless-json';
import { messageOf } from '../../errors.js';

/** A number as it was spelled. */
export class JsonNumber {
  constructor(readonly text: string) {}
}

/** Stands for the values of a key that an object has twice. */
export const REPEATED = Symbol('repeated key');

export type Json = null | string | boolean | JsonNumber | typeof REPEATED | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

// Not instanceof: a key named __proto__ gives its object another prototype.
export const isJsonNumber = (value: Json): value is JsonNumber =>
  value instanceof JsonNumber && Object.getPrototypeOf(value) === JsonNumber.prototype;

export const isObject = (value: Json): value is JsonObject =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !isJsonNumber(value);

/** The record as an object, or the reason that it is none. */
export function parseRecord(text: string): JsonObject | string {
  if (text.includes('\0')) return 'the record holds a NUL character';
  if (text.includes('\\u')) {
    const escapes = text.matchAll(/\\(?:ud[89ab]..\\ud[c-f]..|u(0000|d[89a-f]..)|.)/gi);
    for (const [escape, refused] of escapes) {
      if (refused) return `the record holds ${refused === '0000' ? 'a NUL character' : 'half a character'} (${escape})`;
    }
  }
  try {
    // Python and Parquet write NaN and Infinity bare.
    const strict = /NaN|Infinity/.test(text)
      ? text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)/g, (all, bare?: string) => (bare ? `"${bare}"` : all))
      : text;
    const parseNumber = (spelling: string) => new JsonNumber(spelling);
    const record = parse(strict, null, { parseNumber, onDuplicateKey: () => REPEATED }) as Json;
    return isObject(record) ? record : 'the record is not a JSON object';
  } catch (error) {
    if (error instanceof RangeError) return 'the record is nested too deeply';
    return `the record is not valid JSON: ${messageOf(error).slice(0, 200)}`;
  }
}

/** Compact JSON with every number as it was spelled. */
export function stringify(value: Json): string {
  if (value === REPEATED) return '...';
  if (isJsonNumber(value)) return value.text;
  if (Array.isArray(value)) return `[${value.map(stringify).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${stringify(member)}`);
  return `{${members.join(',')}}`;
}

export function hasRepeatedKey(value: Json): boolean {
  return value === REPEATED || ((Array.isArray(value) || isObject(value)) && Object.values(value).some(hasRepeatedKey));
}
