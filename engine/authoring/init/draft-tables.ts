import { ident } from '../../sql/quote.js';
import { Names } from '../profile/names.js';
import { draftDimension, nameDimension } from './draft-dimension.js';
import { calendarDatesOf, draftStar, yearsOf } from './draft-star.js';
import type { Column, Entity } from './entity.js';
import { valueOf, type Catalog, type DraftTable } from './select-list.js';

/** How many years the calendar dimension extends past the latest date in the files. */
const SPARE_YEARS = 10;

/** The tables for all entities. `relations` has the names of the sources, and `views` gains those that the tables need. */
export function draftTables(entities: Entity[], relations: Names, views: Map<string, string>) {
  // A table may have the name of a source, but not that of a view.
  const tables = new Names([...views.keys()]);
  const members = entities.filter(({ role }) => role === 'dimension');
  const years = entities.flatMap(calendarDatesOf).flatMap((column) => yearsOf(column)!);
  const catalog: Catalog = {
    tables,
    dimensions: new Map(members.map((entity) => [entity, nameDimension(entity, tables)])),
    calendar: years.length ? tables.claim('dim_date') : '',
    latest(entity, columns) {
      // SQL sees only the current rows of a database's table.
      if (entity.table) return entity.group.name;
      const sql = latestOf(entity, columns);
      const name = [...views].find(([, known]) => known === sql)?.[0] ?? relations.claim(`latest_${entity.title}`);
      views.set(name, sql);
      return name;
    },
  };

  const main = new Map<Entity, DraftTable>();
  const [dimensions, facts]: [DraftTable[], DraftTable[]] = [[], []];
  for (const entity of [...members, ...entities.filter(({ role }) => role === 'fact' || role === 'wide')]) {
    const made = members.includes(entity) ? draftDimension(entity, catalog) : draftStar(entity, catalog);
    main.set(entity, members.includes(entity) ? made.dimensions[0]! : made.facts[0]!);
    dimensions.push(...made.dimensions);
    facts.push(...made.facts);
  }
  if (years.length) {
    const range = { from: `${Math.min(...years)}-01-01`, to: `${Math.max(...years) + SPARE_YEARS}-12-31` };
    const settings = { calendar: range, key: 'date_key' };
    dimensions.push({ name: catalog.calendar, comment: 'A date outside the calendar gets key 0.', settings });
  }
  return { dimensions, facts, main };
}

/** SQL for the latest record per key, so that an order delivered twice does not double the lines joined to it. */
function latestOf({ group, changes, columns: all }: Entity, columns: Column[]): string {
  const order = [...(changes?.clock ?? []).map((column) => valueOf(column)), 's._file', 's._row'];
  const [by, newestFirst] = [
    columns.map((column) => valueOf(column)).join(', '),
    order.map((value) => `${value} desc`).join(', '),
  ];
  const from = `from ${ident(group.name)} as s`;
  if (!changes?.partial)
    return `select * ${from}\nqualify row_number() over (partition by ${by} order by ${newestFirst}) = 1`;
  // In partial updates, the latest record has only the values that changed.
  const values = all
    .filter((column) => !columns.includes(column))
    .map((column) => `any_value(${valueOf(column)} order by ${newestFirst}) as ${ident(column.name)}`);
  return `select\n  ${[by, ...values].join(',\n  ')}\n${from} group by ${by}`;
}
