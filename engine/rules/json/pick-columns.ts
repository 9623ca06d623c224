import { DataError } from '../../errors.js';
import { matchName, matchPath } from '../../readers/match-name.js';
import type { ColumnPlan } from '../plan.js';
import { hasFamily, type TypeTree } from '../type-tree.js';
import {
  hasRepeatedKey,
  isJsonNumber,
  isObject,
  REPEATED,
  stringify,
  type Json,
  type JsonObject,
} from './parse-record.js';

export type TextTree = null | string | TextTree[] | { [field: string]: TextTree };

export interface Picked {
  value: TextTree;
  /** Whether the file held a JSON number and not text. */
  native?: boolean;
  /** Whether the record has no key for the column. */
  lacking?: boolean;
  /** Why the value does not have the column's shape. */
  misfit?: string;
}

class Misfit {
  constructor(readonly reason: string) {}
}

export const jsonPathOf = (column: ColumnPlan): string[] =>
  column.from === undefined ? [column.name] : column.from.split('.');

/** Takes the declared columns out of one record of any shape, and tells which of its keys no column reads. */
export class RecordPicker {
  private readonly entered = new Map<JsonObject, Set<string>>();
  private readonly whole = new Set<Json>();

  constructor(
    private readonly record: JsonObject,
    private readonly isXml: boolean,
    private readonly place: string,
  ) {
    this.entered.set(record, new Set());
  }

  pick(column: ColumnPlan): Picked {
    const { exactKey } = column;
    if (exactKey) this.enter(this.record, [exactKey]);
    const found = exactKey ? this.record[exactKey] : this.follow(this.record, jsonPathOf(column), column);
    if (found === undefined) return { value: null, lacking: true };
    const value = found instanceof Misfit ? found : this.convert(found, column);
    if (!(value instanceof Misfit)) return { value, native: !(found instanceof Misfit) && isJsonNumber(found) };
    return { value: null, misfit: value.reason };
  }

  /** The dotted paths of the keys that nothing has picked. */
  undeclared(value: Json = this.record, path = ''): string[] {
    if (this.whole.has(value)) return [];
    if (Array.isArray(value)) return value.flatMap((item) => this.undeclared(item, path));
    const read = isObject(value) && this.entered.get(value);
    if (!read) return [];
    return Object.entries(value).flatMap(([key, member]) =>
      read.has(key) ? this.undeclared(member, `${path}${key}.`) : `${path}${key}`,
    );
  }

  private enter(object: JsonObject, keys: string[]): void {
    const read = this.entered.get(object) ?? new Set();
    for (const key of keys) read.add(key);
    this.entered.set(object, read);
  }

  private follow(value: Json, path: string[], column: ColumnPlan): Json | Misfit | undefined {
    if (!path.length || value === null || value === REPEATED) return value;
    if (Array.isArray(value)) {
      const items = value.map((item) => this.follow(item, path, column));
      if (items.length && items.every((item) => item === undefined)) return undefined;
      if (column.tree.kind !== 'list' && items.every((item) => (item ?? null) === null)) return null;
      return items.find((item) => item instanceof Misfit) ?? items.flatMap((item) => (item as Json) ?? null);
    }
    if (!isObject(value)) {
      if (this.isXml) return path.join('.') === '#text' ? value : null;
      return value === '' ? null : misfit(value, `an object with the key "${path.join('.')}"`);
    }
    const steps = matchPath(Object.keys(value), path, column.from !== undefined);
    this.enter(
      value,
      steps.map(({ key }) => key),
    );
    const found = steps.flatMap((step) => {
      const inner = this.follow(value[step.key]!, step.rest, column);
      return inner === undefined ? [] : ([{ ...step, value: inner }] as const);
    });
    const exact = found.filter(({ key, rest }) => [key, ...rest].join('.') === path.join('.'));
    if (found.length > 1 && column.from !== undefined && exact.length) return exact.at(-1)!.value;
    if (found.length > 1) {
      throw new DataError(
        `${this.place}: the keys ${found.map(({ key }) => JSON.stringify(key)).join(', ')} both match the column "${column.name}".\n` +
          `Set from to the exact key, as in from: ${JSON.stringify(found[0]!.key)}.`,
      );
    }
    return found[0]?.value;
  }

  private convert(value: Json, column: ColumnPlan): TextTree | Misfit {
    const isScalar = column.tree.kind === 'leaf' && !hasFamily(column.tree, 'json');
    if (column.structured || (isScalar && (this.isXml || !column.clean)))
      return this.conform(value, column.tree, '', !!column.exactKey);
    this.whole.add(value);
    if (hasRepeatedKey(value)) return new Misfit('a key is there twice, with different values');
    if (value === null || (typeof value === 'string' && (column.clean || (!value && !column.exactKey)))) return value;
    return stringify(value);
  }

  private conform(value: Json, type: TypeTree, path: string, isExact: boolean): TextTree | Misfit {
    if (value === null || (value === '' && !isExact)) return null;
    if (value === REPEATED) return new Misfit(`${path && `${path}: `}the key is there twice, with different values`);
    if (type.kind === 'list') {
      if (isExact && !Array.isArray(value)) return misfit(value, 'a list', path);
      const items = (Array.isArray(value) ? value : [value]).map((item) =>
        this.conform(item, type.item, path, isExact),
      );
      return items.find((item) => item instanceof Misfit) ?? (items as TextTree[]);
    }
    if (type.kind === 'struct') {
      const object = this.isXml && typeof value === 'string' ? { '#text': value } : value;
      if (!isObject(object)) return misfit(value, 'an object', path);
      const keys = Object.keys(object);
      const fields = type.fields.map(({ name, type }): [string, TextTree | Misfit] => {
        const [key, second] = matchName(keys, name, true);
        this.enter(object, key === undefined ? [] : [key]);
        if (second !== undefined) return [name, new Misfit(`the keys "${key}" and "${second}" both match "${name}"`)];
        return [
          name,
          key === undefined ? null : this.conform(object[key]!, type, path ? `${path}.${name}` : name, isExact),
        ];
      });
      if (object !== value && !this.entered.get(object)?.size && (value as string).trim()) {
        return misfit(value, 'an element with children', path);
      }
      return fields.find(([, field]) => field instanceof Misfit)?.[1] ?? (Object.fromEntries(fields) as TextTree);
    }
    if (this.isXml && isObject(value) && Object.keys(value).every((key) => /^[@#]/.test(key))) {
      this.enter(value, ['#text']);
      return this.conform(value['#text'] ?? null, type, path, isExact);
    }
    if (Array.isArray(value) || isObject(value)) return misfit(value, 'a single value', path);
    return typeof value === 'string' ? value : stringify(value);
  }
}

function misfit(value: Json, wanted: string, path = ''): Misfit {
  const characters = [...stringify(value).slice(0, 130)];
  const text = characters.length > 60 ? `${characters.slice(0, 57).join('')}...` : characters.join('');
  return new Misfit(`${path && `${path}: `}${text} is not ${wanted}`);
}
