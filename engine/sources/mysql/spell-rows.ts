// Rows as lines of JSON. Strings here have one character for each byte, so text is neither decoded nor encoded again.
import { isTextType, splitType } from '../../rules/column-type.js';
import { isExactNumber, type Column } from './columns.js';
import { quoted } from './names.js';
import type { RawRow } from './session.js';

type Spell = (value: string) => string;

/** The SQL that selects some columns, and the line that a row of its result becomes. `types` are the declared ones. */
export function spellRows(columns: Column[], types: string[]) {
  const ways = columns.map((column, at) => wayOf(column, types[at]!.trim().toLowerCase()));
  const spells = ways.map(({ spell }) => spell);
  const labels = columns.map(({ name }, at) => `${at ? ',' : '{'}${Buffer.from(asText(name)).toString('latin1')}:`);
  return {
    list: ways.map(({ sql }, at) => sql ?? quoted(columns[at]!.name)).join(', '),
    line: (row: RawRow): string => {
      let line = '';
      for (let at = 0; at < row.length; at++) {
        const value = row[at] as string | null;
        line += labels[at]! + (value === null ? 'null' : spells[at]!(value));
      }
      return `${line}}\n`;
    },
  };
}

function wayOf(column: Column, declared: string): { sql?: string; spell: Spell } {
  const { type, length } = column;
  const name = quoted(column.name);
  const isText = isTextType(splitType(declared).base);
  const isBlob = /^(blob|bytea|binary|varbinary)$/.test(declared);
  const number = /^(bool|boolean|logical)$/.test(declared) ? asBoolean : isText ? asText : asIs;

  if (isBlob && /^(text|bit|geometry)$/.test(type)) return { spell: asBytes };
  if (type === 'binary') return { spell: declared === 'uuid' ? (value) => `"${hexOf(value)}"` : asBytes };
  if (type === 'geometry') return { sql: `st_astext(${name})`, spell: asText };
  if (type === 'bit' && (isText || /^bit(string)?$/.test(declared)))
    return { sql: `lpad(bin(${name}), ${length}, '0')`, spell: asText };
  if (type === 'bit') return { sql: `cast(${name} as unsigned)`, spell: number };
  // The server prints only six digits of a float, and all digits of a double.
  if (type === 'float') {
    const spell: Spell = /^(double|float8)/.test(declared) ? number : (value) => number(shortestFloat(value));
    return { sql: `${name} + 0e0`, spell };
  }
  if (isExactNumber(column) || type === 'double')
    return { spell: column.isZeroFilled && !isText ? (value) => number(value.replace(/^0+(?=\d)/, '')) : number };
  if (type === 'timestamp') return { spell: (value) => (value.startsWith('0000') ? `"${value}"` : `"${value}Z"`) };
  if (type === 'set' && declared.endsWith(']'))
    return { spell: (value) => JSON.stringify(value ? value.split(',') : []) };
  return { spell: /^(json$|struct\b|map\b)|]$/.test(declared) ? asJson : asText };
}

const asIs: Spell = (value) => value;

const asText: Spell = (value) => JSON.stringify(value);

/** Any other number stays one, so that the column's rules reject it. */
const asBoolean: Spell = (value) => (value === '1' ? 'true' : value === '0' ? 'false' : value);

const hexOf: Spell = (value) => Buffer.from(value, 'latin1').toString('hex');

const HEX_DIGITS = Buffer.from('0123456789ABCDEF');

/** `\xAB` for each byte, as DuckDB casts text to a blob. */
function asBytes(value: string): string {
  const spelled = Buffer.alloc(value.length * 5, '\\\\x00');
  for (let at = 0; at < value.length; at++) {
    const byte = value.charCodeAt(at);
    spelled[at * 5 + 3] = HEX_DIGITS[byte >> 4]!;
    spelled[at * 5 + 4] = HEX_DIGITS[byte & 15]!;
  }
  return `"${spelled.toString('latin1')}"`;
}

/** MariaDB keeps JSON as it was written, so it may span lines, or be no JSON at all. */
function asJson(value: string): string {
  try {
    JSON.parse(value);
    return value.replace(/[\n\r]/g, ' ');
  } catch {
    return asText(value);
  }
}

/** The fewest digits that mean the same float: 0.1 for 0.10000000149011612. */
function shortestFloat(value: string): string {
  const exact = Number(value);
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(exact.toPrecision(digits));
    if (Math.fround(short) === exact) return String(short);
  }
  return value;
}
