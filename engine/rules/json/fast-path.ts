import { ident, literal } from '../../sql/quote.js';
import { matches } from '../cast/sql-forms.js';
import { matchName, matchPath } from '../match-name.js';
import { extractedType, slot, type ColumnPlan } from '../plan.js';
import { hasFamily, isNumber, type TypeTree } from '../type-tree.js';
import { pathOf } from './pick-columns.js';
import { isAlwaysThere, recordPattern, type Reading } from './record-pattern.js';
import { Shape } from './shape.js';

type ObjectReading = Reading & { kind: 'object' };

/** Past this, the automaton outgrows its memory and the pattern gets slower than the slow path. */
const MAX_PATTERN_LENGTH = 250_000;

class NoFastPath extends Error {}

const objectAt = (shape: Shape): ObjectReading => ({ kind: 'object', shape, members: new Map(), barred: new Set() });

/**
 * A query that extracts, with one parse each, those of `records` that are shaped like the sample.
 * Undefined if the columns read the sample in a way that `json_transform` cannot.
 */
export function compileFastPath(
  columns: ColumnPlan[],
  sample: Shape,
  isXml: boolean,
  records: string,
): string | undefined {
  const root = objectAt(sample);
  let paths: (string[] | undefined)[];
  try {
    paths = columns.map((column) => claimPath(root, pathOf(column), column, isXml));
  } catch (error) {
    if (error instanceof NoFastPath) return undefined;
    throw error;
  }
  const pattern = recordPattern(root);
  if (!root.members.size || pattern.length > MAX_PATTERN_LENGTH) return undefined;

  const selected: string[] = [];
  const lacks: string[] = [];
  const doubts: { pointer: string; value: string }[] = [];
  for (const column of columns) {
    const path = paths[column.index];
    let [reading, value, lacking]: [Reading, string, string] = [root, 'parsed', ''];
    for (const [depth, key] of (path ?? []).entries()) {
      const parent = reading as ObjectReading;
      const child = `${value}[${literal(key)}]`;
      if (!parent.members.has(key)) lacking += ` when ${value} is not null then ${column.index}`;
      else if (!isAlwaysThere(parent.shape, key) && key !== '#text') {
        const pointer = path!.slice(0, depth + 1).map((part) => `/${part.replaceAll('~', '~0').replaceAll('/', '~1')}`);
        const place = doubts.push({ pointer: literal(pointer.join('')), value: child });
        lacking += ` when ${value} is not null and not present[${place}] then ${column.index}`;
      }
      if (!parent.members.has(key)) break;
      [reading, value] = [parent.members.get(key)!, child];
    }
    if (lacking) lacks.push(`case${lacking} end`);
    const isThere = path?.at(-1) !== ABSENT;
    selected.push(
      `${isThere ? selectValue(value, reading, column) : `null::${extractedType(column)}`} as ${slot('found', column)}`,
    );
    if (isNumber(column.tree))
      selected.push(`${isThere ? `not starts_with(${value}, '"')` : 'false'} as ${slot('native', column)}`);
  }
  if (lacks.length) selected.push(`list_filter([${lacks.join(', ')}], lambda i: i is not null) as __lacks`);
  // json_transform gives null for a null and for a missing key alike.
  const present = doubts.length
    ? `case when ${doubts.map(({ value }) => `${value} is null`).join(' or ')}
        then json_exists(text, [${doubts.map(({ pointer }) => pointer).join(', ')}]) end`
    : 'null';
  const text = isXml ? '_json' : '_raw';
  // The pattern does not tell a list from an object within what no column reads, so the parser may still refuse.
  selected.push(`case when parsed is null then 'the record is not valid JSON' end as __error`);
  return `select _row, _file, _line, strlen(text) as __bytes, ${selected.join(', ')} from (
    select *, ${present} as present from (
      select _row, _file, _line, ${text} as text, try(json_transform(${text}, ${literal(JSON.stringify(structureOf(root)))})) as parsed
      from (from ${records}) where _error is null and _values is null and _json is ${isXml ? 'not null' : 'null'} and ${matches(text, pattern)}
    ))`;
}

/** Ends a path that the sample does not have. No key can be this, since a record with NUL is never sampled. */
const ABSENT = '\0';

/** Finds the sample's spelling of a column's path, and notes what is read there. */
function claimPath(object: ObjectReading, segments: string[], column: ColumnPlan, isXml: boolean): string[] {
  const steps = matchPath(object.shape.keys, segments, false);
  const key = choose(
    object,
    steps.map((step) => step.key),
    column.from === undefined ? undefined : segments[0],
  );
  if (key === undefined) return [ABSENT];
  const { rest } = steps.find((step) => step.key === key)!;
  const shape = object.shape.members.get(key)!;
  const isScalar = !column.structured && column.tree.kind === 'leaf' && !hasFamily(column.tree, 'json');
  const holdsText =
    isXml && isScalar && shape.objects > shape.scalars && shape.keys.every((name) => /^[@#]/.test(name));
  if (!rest.length && !holdsText) {
    claim(object, key, column.structured ? readTree(shape, column.tree) : readText(shape, column, isXml));
    return [key];
  }
  const inner = claim(object, key, objectAt(shape)) as ObjectReading;
  if (rest.length) return [key, ...claimPath(inner, rest, column, isXml)];
  if (!shape.members.has('#text')) throw new NoFastPath();
  claim(inner, '#text', readText(new Shape(), column, isXml));
  return [key, '#text'];
}

/** Of several keys that match, takes the commonest. Records with another go the slow way, unless `exact` outranks it. */
function choose(object: ObjectReading, keys: string[], exact?: string): string | undefined {
  const seen = (key: string) => object.shape.members.get(key)!.seen;
  if (exact !== undefined && keys.includes(exact) && isAlwaysThere(object.shape, exact)) {
    if (matchName(keys, exact, false).length === keys.length) return exact;
  }
  const [key, ...others] = keys.toSorted((a, b) => seen(b) - seen(a));
  if (others.some((other) => isAlwaysThere(object.shape, other))) throw new NoFastPath();
  for (const other of others) object.barred.add(other);
  return key;
}

function claim(object: ObjectReading, key: string, reading: Reading): Reading {
  // A struct's field names ignore case, and cannot be empty.
  const clashes = [...object.members.keys()].some(
    (other) => other !== key && other.toLowerCase() === key.toLowerCase(),
  );
  if (clashes || !key) throw new NoFastPath();
  const earlier = object.members.get(key);
  if (!earlier) object.members.set(key, reading);
  else if (earlier.kind === 'value' && reading.kind === 'value') {
    earlier.depth = Math.min(earlier.depth, reading.depth);
    earlier.asJson ||= reading.asJson;
    if (earlier.keeps !== reading.keeps) earlier.keeps = 'spelling';
  } else if (earlier.kind === 'object' && reading.kind === 'object') {
    for (const [name, member] of reading.members) claim(earlier, name, member);
    for (const name of reading.barred) earlier.barred.add(name);
  } else throw new NoFastPath();
  return earlier ?? reading;
}

function keeps(type: TypeTree): 'spelling' | 'value' | 'double' {
  if (hasFamily(type, 'float')) return 'double';
  return hasFamily(type, 'integer', 'decimal', 'timestamp') ? 'value' : 'spelling';
}

const wantsJson = (column: ColumnPlan) =>
  !column.clean && (column.tree.kind !== 'leaf' || hasFamily(column.tree, 'json'));

function readText(shape: Shape, column: ColumnPlan, isXml: boolean): Reading {
  const takesAny = wantsJson(column) || (column.clean !== undefined && !isXml);
  return {
    kind: 'value',
    keeps: column.clean || column.format?.includes('%') ? 'spelling' : keeps(column.tree),
    depth: takesAny ? shape.depth() : 0,
    asJson: wantsJson(column) || isNumber(column.tree),
  };
}

function readTree(shape: Shape, type: TypeTree): Reading {
  if (type.kind === 'list') return { kind: 'list', item: readTree(shape.item ?? new Shape(), type.item) };
  if (type.kind !== 'struct') return { kind: 'value', keeps: keeps(type), depth: 0, asJson: false };
  const object = objectAt(shape);
  for (const field of type.fields) {
    const key = choose(object, matchName(shape.keys, field.name, false), field.name);
    if (key !== undefined) claim(object, key, readTree(shape.members.get(key)!, field.type));
  }
  return object;
}

function structureOf(reading: Reading): unknown {
  if (reading.kind === 'value') return reading.asJson ? 'json' : 'varchar';
  if (reading.kind === 'list') return [structureOf(reading.item)];
  // A struct needs at least one field.
  if (!reading.members.size) return { none: 'varchar' };
  return Object.fromEntries([...reading.members].map(([key, member]) => [key, structureOf(member)]));
}

function selectValue(value: string, reading: Reading, column: ColumnPlan): string {
  if (!column.structured && wantsJson(column)) return `nullif(${value}::varchar, '""')`;
  return selectTree(value, reading, column.tree, 0);
}

/** Gives a parsed value the declared field names, in the declared order. */
function selectTree(value: string, reading: Reading, type: TypeTree, depth: number): string {
  if (reading.kind === 'value') {
    return reading.asJson
      ? `case when starts_with(${value}, '"') then ${value} ->> '$' else ${value}::varchar end`
      : value;
  }
  if (reading.kind === 'list' && type.kind === 'list') {
    const item = selectTree(`item${depth}`, reading.item, type.item, depth + 1);
    return item === `item${depth}` ? value : `list_transform(${value}, lambda item${depth}: ${item})`;
  }
  if (reading.kind !== 'object' || type.kind !== 'struct')
    throw new Error('A reading does not have the shape of its type.');
  const keys = [...reading.members.keys()];
  let unchanged = keys.length === type.fields.length;
  const fields = type.fields.map(({ name, type }, index) => {
    const [key] = matchName(
      keys.filter((key) => !reading.barred.has(key)),
      name,
      true,
    );
    const found = `${value}[${literal(key ?? '')}]`;
    const field = key === undefined ? 'null' : selectTree(found, reading.members.get(key)!, type, depth + 1);
    unchanged &&= keys[index] === name && field === found;
    return `${ident(name)} := ${field}`;
  });
  return unchanged ? value : `case when ${value} is not null then struct_pack(${fields.join(', ')}) end`;
}
