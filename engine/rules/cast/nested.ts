import { ident, literal } from '../../sql/quote.js';
import type { TypeTree } from '../type-tree.js';
import { castLeaf, leafReason, leafRule, prepareLeaf } from './leaf.js';

/** Lists, structs and maps of text as their declared type. A leaf that does not fit becomes null: see `nestedFault`. */
export function castNested(value: string, type: TypeTree, format?: string, depth = 0): string {
  const item = `item${depth}`;
  const inner = (part: string, partType: TypeTree) => castNested(part, partType, format, depth + 1);
  switch (type.kind) {
    case 'leaf':
      return castLeaf(`(${prepareLeaf(value, type)})`, type, format);
    case 'list':
      return `list_transform(${value}, lambda ${item}: ${inner(item, type.item)})`;
    case 'map':
      return `try(map_from_entries(list_transform(map_entries(${value}), lambda ${item}:
        {k: ${inner(`${item}.key`, type.key)}, v: ${inner(`${item}.value`, type.item)}})))`;
    case 'struct': {
      const fields = type.fields.map(({ name, type }) => `${ident(name)} := ${inner(fieldOf(value, name), type)}`);
      return `case when ${value} is not null then struct_pack(${fields.join(', ')}) end`;
    }
  }
}

const fieldOf = (value: string, name: string) => `${value}[${literal(name)}]`;

/** SQL for the first fault within a nested value, as `rule:reason`, or null. Undefined if its type allows no fault. */
export function nestedFault(value: string, type: TypeTree, format?: string, path = '', depth = 0): string | undefined {
  const item = `item${depth}`;
  const inner = (part: string, partType: TypeTree, partPath = path) =>
    nestedFault(part, partType, format, partPath, depth + 1);
  const firstIn = (list: string, fault?: string) =>
    fault && `list_filter(list_transform(${list}, lambda ${item}: ${fault}), lambda fault: fault is not null)[1]`;
  const place = literal(path ? `${path}: ` : '');
  switch (type.kind) {
    case 'leaf': {
      if (type.family === 'text' && !type.size) return undefined;
      const text = `(${prepareLeaf(value, type)})`;
      return `case when ${castLeaf(text, type, format)} is null and ${text} is not null
        then ${leafRule(text, type)} || ':' || ${place} || ${leafReason(value, type, format)} end`;
    }
    case 'list':
      return firstOf([
        type.length === undefined
          ? undefined
          : `case when len(${value}) <> ${type.length}
            then 'size:' || ${place} || 'the list has ' || len(${value}) || ' items, not ${type.length}' end`,
        firstIn(value, inner(item, type.item)),
      ]);
    case 'map':
      return firstOf([
        firstIn(`map_entries(${value})`, firstOf([inner(`${item}.key`, type.key), inner(`${item}.value`, type.item)])),
        `case when ${value} is not null and ${castNested(value, type, format, depth)} is null
          then 'type:' || ${place} || 'the map has an empty or repeated key' end`,
      ]);
    case 'struct':
      return firstOf(
        type.fields.map(({ name, type }) => inner(fieldOf(value, name), type, path ? `${path}.${name}` : name)),
      );
  }
}

function firstOf(faults: (string | undefined)[]): string | undefined {
  const possible = faults.filter((fault) => fault !== undefined);
  return possible.length ? `coalesce(${possible.join(', ')})` : undefined;
}
