import { DefinitionError } from '../errors.js';
import { ident } from '../sql/quote.js';
import { splitArguments } from '../sql/split-arguments.js';
import { isDecimalType, isTextType, splitType } from './column-type.js';

type Family = 'text' | 'integer' | 'decimal' | 'float' | 'boolean' | 'date' | 'timestamp' | 'time' | 'json' | 'other';

export interface Leaf {
  kind: 'leaf';
  family: Family;
  /** As the user wrote it. */
  name: string;
  /** The type in silver, which Parquet holds exactly. */
  stored: string;
  size?: number;
  /** The digits allowed after the decimal mark, of a number or of the seconds. */
  scale: number;
  /** For a timestamp, the zone of values without an offset, if not UTC. */
  zone?: string;
  /** Its text is taken as it stands: see `exactKey` in `ColumnPlan`. */
  isExact?: boolean;
}

export type TypeTree =
  | Leaf
  | { kind: 'list'; item: TypeTree; length?: number }
  | { kind: 'map'; key: Leaf; item: TypeTree }
  | { kind: 'struct'; fields: { name: string; type: TypeTree }[] };

const LEAVES: [names: RegExp, family: Family, stored?: string, scale?: number][] = [
  [/^(u?hugeint|u?int128)$/, 'integer', 'decimal(38,0)'],
  [/^(u?(tinyint|smallint|integer|bigint)|int(1|2|4)?|u?int(8|16|32|64)|short|long|signed)$/, 'integer'],
  [/^(double( precision)?|float[48]?|real)$/, 'float'],
  [/^(bool|boolean|logical)$/, 'boolean'],
  [/^date$/, 'date'],
  [/^(timestamp( ?\(6\))?( without time zone)?|datetime|timestamp_us)$/, 'timestamp', 'timestamp', 6],
  [/^(timestamptz|timestamp with time zone)$/, 'timestamp', 'timestamptz', 6],
  [/^(timestamp_s|timestamp ?\(0\))$/, 'timestamp', 'timestamp', 0],
  [/^(timestamp_ms|timestamp ?\(3\))$/, 'timestamp', 'timestamp', 3],
  [/^(timestamp_ns|timestamp ?\(9\))$/, 'timestamp', 'timestamp_ns', 9],
  [/^time( without time zone)?$/, 'time', 'time', 6],
  [/^json$/, 'json'],
  [/^(uuid|guid)$/, 'other', 'uuid'],
  [/^(blob|bytea|binary|varbinary)$/, 'other', 'blob'],
  [/^interval$/, 'other'],
  [/^enum ?\( ?'([^']|'')*'( ?, ?'([^']|'')*')* ?\)$/, 'other', 'varchar'],
];

/** Parses a declared type. DuckDB's own parser would drop the sizes of text. */
export function parseType(declared: string): TypeTree {
  const type = declared.trim();
  const [, item, length] = /^(.+)\[\s*(\d*)\s*\]$/s.exec(type) ?? [];
  if (item) return { kind: 'list', item: parseType(item), ...(length && { length: Number(length) }) };

  const [, container, inside] = /^(struct|row|map)\s*\((.*)\)$/is.exec(type) ?? [];
  if (!container || !inside) return parseLeaf(type);
  const parts = splitArguments(inside);
  if (container.toLowerCase() !== 'map') return { kind: 'struct', fields: parts.map(parseField) };
  if (parts.length !== 2) throw new DefinitionError(`${type} needs a key type and a value type`);
  return { kind: 'map', key: parseLeaf(parts[0]!), item: parseType(parts[1]!) };
}

function parseField(field: string): { name: string; type: TypeTree } {
  const [, quoted, bare, type] = /^(?:"((?:[^"]|"")+)"\s*|([^\s"]+)\s+)(\S.*)$/s.exec(field) ?? [];
  if (!type) throw new DefinitionError(`the struct field "${field}" needs a name and a type`);
  return { name: bare ?? quoted!.replaceAll('""', '"'), type: parseType(type) };
}

function parseLeaf(name: string): Leaf {
  const { base, size, scale } = splitType(name);
  if (isTextType(base) && size !== 0) return { kind: 'leaf', family: 'text', name, stored: 'varchar', size, scale: 0 };
  if (isDecimalType(base)) {
    const [digits, decimals] = size === undefined ? [18, 3] : [size, scale ?? 0];
    if (digits < 1 || digits > 38 || decimals > digits) {
      throw new DefinitionError(`${name} needs a size from 1 to 38, and a scale no larger than the size`);
    }
    return { kind: 'leaf', family: 'decimal', name, stored: `decimal(${digits},${decimals})`, scale: decimals };
  }
  const spelling = name.toLowerCase().replace(/\s+/g, ' ');
  const known = LEAVES.find(([names]) => names.test(spelling));
  if (!known) {
    throw new DefinitionError(
      `"${name}" is not a type that a column can have. Use text, varchar(n), integer, bigint, decimal(p,s), double, ` +
        'boolean, date, time, timestamp, uuid, json, or a list, struct or map of them',
    );
  }
  return { kind: 'leaf', family: known[1], name, stored: known[2] ?? spelling, scale: known[3] ?? 0 };
}

/** Spells a type in SQL: by default, as silver stores it. */
export function typeSql(type: TypeTree, spell = (leaf: Leaf) => leaf.stored): string {
  switch (type.kind) {
    case 'leaf':
      return spell(type);
    case 'list':
      return `${typeSql(type.item, spell)}[]`;
    case 'map':
      return `map(${spell(type.key)}, ${typeSql(type.item, spell)})`;
    case 'struct':
      return `struct(${type.fields.map((field) => `${ident(field.name)} ${typeSql(field.type, spell)}`).join(', ')})`;
  }
}

/** The type and all the types within it. */
export function partsOf(type: TypeTree): TypeTree[] {
  if (type.kind === 'leaf') return [type];
  if (type.kind === 'struct') return [type, ...type.fields.flatMap((field) => partsOf(field.type))];
  return [type, ...(type.kind === 'map' ? [type.key] : []), ...partsOf(type.item)];
}

export const hasFamily = (type: TypeTree, ...families: Family[]): boolean =>
  type.kind === 'leaf' && families.includes(type.family);
export const isNumber = (type: TypeTree): boolean => hasFamily(type, 'integer', 'decimal', 'float');
export const isTemporal = (type: TypeTree): boolean => hasFamily(type, 'date', 'timestamp', 'time');
