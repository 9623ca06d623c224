// An erased value is known only by a salted hash, so that it is stored nowhere and can still be recognised.
import { hash } from 'node:crypto';
import type { ColumnRule } from '../definition/pipeline.js';
import { literal } from '../sql/quote.js';
import { ownWording } from './own-wording.js';

/** A value whose records stay out of a source. */
export interface ErasedValue {
  source: string;
  column: string;
  digest: string;
  length: number;
  /** The digest of the value in lower case. Only an erasure request has it, to warn of the value in other capitals. */
  folded?: string;
  /** How the column was read at the erasure. Release 0.2 did not note it. */
  rule?: ValueRule | null;
}

/** The part of a column's rule that decides which value a record has there. */
export type ValueRule = Pick<ColumnRule, 'type' | 'from' | 'clean' | 'format' | 'time_zone'>;

export const valueRuleOf = ({ name, type, from = name, clean, format, time_zone }: ColumnRule): ValueRule => ({
  type,
  from,
  clean,
  format,
  time_zone,
});

export interface Erasures {
  salt: string;
  values: ErasedValue[];
}

export const digestOf = (salt: string, text: string): string => hash('sha256', salt + text);

/** SQL for a value as text. Spaces around it do not count, since nobody sees them in a table. */
export const unpadded = (value: string): string => `trim(${value}::varchar, ${literal(' \t\r\n\u00a0')})`;

/** SQL for `digestOf` an `unpadded` value. */
export const digestSql = (salt: string, value: string): string => `sha256(${literal(salt)} || ${unpadded(value)})`;

/** SQL for whether a value has one of these digests. */
export const hasDigest = (salt: string, value: string, digests: string[]): string =>
  `coalesce(${digestSql(salt, value)} in (select unnest([${digests.map(literal).join()}]::varchar[])), false)`;

/** The erasures that apply to one source. Undefined if there are none. */
export function erasuresOf(erasures: Erasures | undefined, source: string): Erasures | undefined {
  const values = erasures?.values.filter((value) => value.source === source);
  return values?.length ? { salt: erasures!.salt, values } : undefined;
}

/** SQL for whether a record has an erased value. `valueOf` gives SQL for a column. */
export function isErased({ salt, values }: Erasures, valueOf: (column: string) => string): string {
  const digestsIn = (column: string) => values.filter((each) => each.column === column).map(({ digest }) => digest);
  const tests = erasedColumns(values).map((column) => hasDigest(salt, valueOf(column), digestsIn(column)));
  return `(${tests.join(' or ')})`;
}

export const erasedColumns = (values: ErasedValue[]): string[] => [...new Set(values.map(({ column }) => column))];

const MARK = '<erased>';

/** These marks do not end a word, so `42` is not found in `42.50`, nor `ann@x.org` in `jo.ann@x.org`. */
const WORD_START = /(?<![\p{L}\p{N}][._@+-]?)\S/gu;
const WORD_END = /(?![._@+-]?[\p{L}\p{N}])/uy;
const JSON_STRING = /"([^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-f]{4})*"/gu;

/** The start and end of each erased value that stands in the text as a whole word. Those that start together come longest first. */
function* occurrences(text: string, { salt, values }: Erasures): Generator<[start: number, end: number]> {
  const digests = new Set(values.map(({ digest }) => digest));
  const lengths = [...new Set(values.map(({ length }) => length))].sort((a, b) => b - a);
  for (const { index } of text.matchAll(WORD_START)) {
    for (const length of lengths) {
      WORD_END.lastIndex = index + length;
      if (WORD_END.test(text) && digests.has(digestOf(salt, text.slice(index, index + length))))
        yield [index, index + length];
    }
  }
}

export const holdsErased = (text: string, erasures: Erasures): boolean => !occurrences(text, erasures).next().done;

/** A message, with a mark in place of each erased value that it quotes. Starlift's own words and numbers stay. */
export function redact(message: string, erasures?: Erasures): string {
  if (!erasures?.values.length) return message;
  const isOwn = ownWording(message);
  // A sample row is JSON, whose escapes would hide a value such as O"Neil.
  return blank(message, erasures, isOwn).replace(JSON_STRING, (quoted) => {
    const text = JSON.parse(quoted) as string;
    return quoted.includes('\\') && holdsErased(text, erasures) ? JSON.stringify(blank(text, erasures)) : quoted;
  });
}

function blank(text: string, erasures: Erasures, stays?: (start: number, end: number) => boolean): string {
  let [blanked, done] = ['', 0];
  for (const [start, end] of occurrences(text, erasures)) {
    if (start < done || text.slice(start - 1, end + 1) === MARK || stays?.(start, end)) continue;
    blanked += text.slice(done, start) + MARK;
    done = end;
  }
  return blanked + text.slice(done);
}
