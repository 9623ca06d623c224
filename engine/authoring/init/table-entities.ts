import type { CatalogColumn, CatalogTable } from '../../sources/source-kind.js';
import { Names, snakeCase } from '../profile/names.js';
import type { ColumnProfile, Group } from '../profile/profile.js';
import { wordsOf } from '../profile/words.js';
import { entitiesOf, namesOf, type Column, type Entity } from './entity.js';
import { CHANGED_AT } from './vocabulary.js';

/** Leaves room for `bridge_` and a suffix within Postgres's 63 bytes. */
const MAX_SOURCE_NAME = 50;

/** The type of a column that says when its row last changed. It dates no event, and describes no member. */
export const STAMP = 'stamp';

/** The tables as the drafting of files knows them, with safe names, and with a link for each foreign key. */
export function entitiesOfTables(tables: CatalogTable[]): Entity[] {
  const sources = new Names();
  const groups = tables.map((table): Group => {
    const isShared = tables.some(
      (other) => other.schema !== table.schema && snakeCase(other.name) === snakeCase(table.name),
    );
    const name = sources.claim(isShared ? `${table.schema} ${table.name}` : table.name, 'table', MAX_SOURCE_NAME);
    const names = new Names();
    const columns = table.columns.map((column) => profileOf(column, names.claim(column.name)));
    return { name, format: 'table', patterns: [], files: [], records: table.rows, broken: 0, columns, variants: [] };
  });
  // Unlike a file's name, a table's has few words that say nothing.
  const subjects = groups.map(({ name }) => wordsOf(name.replace(/^(tbl?|dim|fact)_|_(header|master)$/g, '')));
  const entities = entitiesOf(groups, subjects);
  for (const [index, entity] of entities.entries()) {
    const table = tables[index]!;
    Object.assign(entity, { table, count: table.rows, key: columnsOf(entity, table.key) });
    for (const { name, stored, type } of table.columns)
      if (type === 'text' && /^(numeric|decimal)/i.test(stored))
        entity.doubts.push(
          `${name} is text, since no decimal holds every ${stored}. To sum it, declare a decimal that fits.`,
        );
  }
  for (const entity of entities) addLinks(entity, entities);
  return entities;
}

function profileOf(column: CatalogColumn, name: string): ColumnProfile {
  const unknown = { nulls: 0, distinct: 0, min: null, max: null, max_length: 0, longest: null };
  return { name, from: column.name, needs_from: name !== column.name, type: familyOf(column, name), ...unknown };
}

/** The few types that the drafting tells apart, with `bigint` for any number. The source declares the exact type. */
function familyOf({ type, isStamped }: CatalogColumn, name: string): string {
  if (/^timestamp[^[]*$/i.test(type)) return isStamped || CHANGED_AT.test(name) ? STAMP : 'timestamp';
  if (/^(text|varchar)[^[]*$/i.test(type)) return 'text';
  return /^(\w*int|integer|decimal.*\)|double|float|real)$/i.test(type) ? 'bigint' : type.toLowerCase();
}

/** Undefined if one of the columns was left out. */
function columnsOf({ columns }: Entity, names: string[]): Column[] | undefined {
  const found = names.flatMap((name) => columns.find(({ from }) => from === name) ?? []);
  return found.length === names.length ? found : undefined;
}

function addLinks(entity: Entity, all: Entity[]): void {
  const table = entity.table!;
  for (const foreignKey of table.foreignKeys) {
    const target = all.find((other) => other.table!.table === foreignKey.table);
    const [columns, to] = [columnsOf(entity, foreignKey.columns), target && columnsOf(target, foreignKey.references)];
    if (!columns) continue;
    // MySQL lets a foreign key name the start of another table's key, which many rows may share.
    if (!target || !to || (to.length < target.key!.length && to.every((column) => target.key!.includes(column)))) {
      const what = to ? `a part of the key of ${foreignKey.table}` : `${foreignKey.table}, which is left out`;
      entity.doubts.push(`${namesOf(columns)} refers to ${what}, so it stays a plain column.`);
      continue;
    }
    const pairs = to
      .map((column, index) => ({ to: column, from: columns[index]! }))
      .sort((a, b) => target.key!.indexOf(a.to) - target.key!.indexOf(b.to));
    if (
      entity.links.some(
        (link) => link.target === target && namesOf(link.columns) === namesOf(pairs.map(({ from }) => from)),
      )
    )
      continue;
    const isNullable = table.columns.some(({ name, isNullable }) => isNullable && foreignKey.columns.includes(name));
    entity.links.push({
      columns: pairs.map(({ from }) => from),
      target,
      to: pairs.map(({ to }) => to),
      // In a circle, a reference such as store_id outlasts one in a role, such as manager_staff_id.
      score: columns.at(-1)!.stem.join() === target.noun.join() ? 1 : 0,
      mayBePartial: columns.length > 1 && isNullable,
    });
  }
}
