import { ident } from '../../sql/quote.js';
import { count } from '../../wording.js';
import { entityOf } from '../profile/dependencies.js';
import { Names } from '../profile/names.js';
import type { ColumnProfile } from '../profile/profile.js';
import { eventDatesOf, isCalled, isTime, linkOf, mayBeKey, namesOf, type Column, type Entity } from './entity.js';
import { bare, oneOrList, select, SelectList, valueOf, type Catalog, type DraftTable } from './select-list.js';
import { CHANGED_AT } from './vocabulary.js';

const MAX_DIMENSIONS = 8;

/** The years of a date column, if a calendar of a sensible size can hold them. */
export function yearsOf({ type, min, max }: ColumnProfile): [number, number] | undefined {
  const [first = 0, last = 0] = [min, max].map((text) => Number(/\d{4}/.exec(text ?? '')?.[0]));
  return /^(date|timestamp)$/.test(type) && first >= 1900 && last <= 2100 ? [first, last] : undefined;
}

/**
 * The likely natural keys of dimensions that have no file of their own: first ids that determine other columns, then in
 * a wide file short text that repeats.
 */
function likelyKeys(entity: Entity): Column[] {
  const { columns, role, key } = entity;
  const { records } = entity.group;
  const isFree = (column: Column) => role === 'wide' || !(linkOf(entity, column) || key?.includes(column));
  const isKey = (column: Column) => mayBeKey(column) && column.distinct < records - column.nulls && isFree(column);
  const ids = columns.filter((column) => isKey(column) && columns.some((other) => other.determined_by === column.name));
  const categories = columns.filter(
    (column) =>
      role === 'wide' &&
      isKey(column) &&
      column.type === 'text' &&
      !ids.some(({ name }) => name === column.name || name === column.determined_by) &&
      column.distinct > 1 &&
      column.distinct <= (records - column.nulls) * (records < 20 ? 0.75 : 0.5),
  );
  return [...ids, ...categories.sort((a, b) => a.distinct - b.distinct)].slice(0, MAX_DIMENSIONS);
}

/** The columns that refer to the calendar. The time of a record's last change is not worth a reference. */
export const calendarDatesOf = ({ columns, role, changes }: Entity): Column[] =>
  columns.filter(
    (column) =>
      yearsOf(column) &&
      (role === 'wide' || (role === 'fact' && !(isCalled(CHANGED_AT)(column) || changes?.clock.includes(column)))),
  );

/**
 * Adds a fact's references, then those of the facts above it, as a line takes its order's. `joined` has the aliases.
 */
function addReferences(joined: Map<Entity, string>, list: SelectList, calendar: string): void {
  const [entity] = joined.keys();
  for (const [event, alias] of joined) {
    const headers = event.links.filter(({ target }) => target.role === 'fact' || target.isJunction);
    for (const link of headers) if (!joined.has(link.target)) joined.set(link.target, list.join(link, alias));
  }
  const [time] = [...joined].flatMap(([event, alias]) =>
    eventDatesOf(event)
      .filter(isTime)
      .map((date) => valueOf(date, alias)),
  );
  const asOf = time ? () => list.helper('as_of', time) : undefined;

  const taken = new Set<string>();
  for (const [event, alias] of joined) {
    const links = event.links
      .filter(({ target }) => target.role === 'dimension')
      .sort((a, b) => event.columns.indexOf(a.columns[0]!) - event.columns.indexOf(b.columns[0]!));
    // If a line and its order both refer to a customer, only the line's reference is kept.
    const fresh = links
      .map((link) => ({ link, id: `${link.target.group.name} ${list.roleOf(link)}` }))
      .filter(({ id }) => !taken.has(id));
    for (const { link, id } of fresh) {
      list.follow(link, alias, asOf);
      taken.add(id);
    }
    for (const date of calendarDatesOf(event)) {
      const name = event.role === 'wide' ? date.name : date.words.join('_');
      const role = taken.has(name) || (name === 'date' && event !== entity) ? `${event.noun.join('_')}_${name}` : name;
      list.refer(role, calendar, [valueOf(date, alias) + (date.type === 'date' ? '' : '::date')]);
      taken.add(name);
    }
  }
}

/** A fact with the dimensions that come from its own columns, and a fact for each list of structs. */
export function draftStar(entity: Entity, catalog: Catalog) {
  const { group, columns, role } = entity;
  const from = `${ident(group.name)} as s`;
  const title = role === 'wide' ? group.name : entity.title;
  const grain = role === 'wide' || entity.clashes ? [] : (entity.key ?? []);
  const list = new SelectList(entity, catalog);
  const moved = new Set<Column>();

  const dimensions = likelyKeys(entity).map((column): DraftTable => {
    const members = [column, ...columns.filter((other) => other.determined_by === column.name)];
    for (const member of members) moved.add(member);
    const thing = entityOf(column.name) ?? column.name;
    const name = catalog.tables.claim(`dim_${thing}`);
    const key = list.refer(thing, name, [valueOf(column)]);
    const sql = select(
      members.map((member) => valueOf(member)),
      `${from} where ${valueOf(column)} is not null`,
    );
    const comment = `${count(column.distinct)} members in ${count(group.records)} records.`;
    return { name, comment, settings: { sql, key, natural_key: column.name } };
  });
  addReferences(new Map([[entity, 's']]), list, catalog.calendar);

  const kept = columns.filter(
    (column) =>
      grain.includes(column) ||
      !(moved.has(column) || column.fields || list.isReplaced(column) || list.isBookkeeping(column)),
  );
  const hasItems = columns.some(({ fields }) => fields);
  // Each snapshot has its own `_row` for a row that did not change, and storing it would rewrite the whole table.
  const row = entity.changes?.snapshots && !hasItems ? [] : ['s._row'];
  const fact: DraftTable = {
    name: catalog.tables.claim(`${entity.isBridge ? 'bridge' : 'fact'}_${title}`),
    comment: grain.length
      ? `One row per ${namesOf(grain)}.`
      : 'One row per record. Add a grain to keep one row per business key.',
    settings: list.settings([...row, ...kept.map((column) => valueOf(column))], {
      grain: oneOrList(grain.map(({ name }) => name)),
      ...list.changeSettings((column) => (kept.includes(column) ? column.name : undefined)),
    }),
  };
  const details = columns
    .filter(({ fields }) => fields)
    .map((column) => draftItems(entity, column, title, fact, catalog));
  return { dimensions, facts: [fact, ...details] };
}

/** A fact with a row for each item of a list. As lines do, the items take the references of their record. */
function draftItems(entity: Entity, column: Column, title: string, fact: DraftTable, catalog: Catalog): DraftTable {
  const names = new Names();
  const stored = column.fields!.map((field) => names.claim(field));
  // Joins to the fact, so that only the items of the record that won each grain are kept.
  const current = fact.settings.grain ? `\nsemi join ${ident(fact.name)} as f on f._row = s._row` : '';
  const list = new SelectList(entity, catalog, stored, [current, `\ncross join unnest(${valueOf(column)}) as t(item)`]);
  const items = entity.items.get(column);
  if (items && entity.role === 'fact')
    addReferences(
      new Map([
        [items, 't.item'],
        [entity, 's'],
      ]),
      list,
      catalog.calendar,
    );
  const values = column.fields!.map((field, index) => `t.item.${bare(field)} as ${bare(stored[index]!)}`);
  return {
    name: catalog.tables.claim(`fact_${title}_${column.name}`),
    comment: `One row per item of ${column.name}. _row joins it to ${fact.name}.`,
    settings: list.settings(['s._row', ...values], {}),
  };
}
