import { ident } from '../../sql/quote.js';
import { counted } from '../../wording.js';
import { Names } from '../profile/names.js';
import { isTime, linkOf, namesOf, type Column, type Entity } from './entity.js';
import { foldInto } from './fold-tables.js';
import { bare, oneOrList, select, SelectList, valueOf, type Catalog, type DraftTable } from './select-list.js';

/** Starlift adds these to a dimension with history or deletions. */
const ADDED_COLUMNS = ['valid_from', 'valid_to', 'is_current', 'is_deleted'];

/** Names a dimension and its surrogate key. It keeps history if the files have dated versions that differ. */
export function nameDimension({ noun, columns, changes, tracksFolded }: Entity, tables: Names) {
  const isTaken = columns.some(({ name }) => name === `${noun.join('_')}_key`);
  const key = new Names(columns.map(({ name }) => name)).claim(`${noun.join('_')}_${isTaken ? 'sk' : 'key'}`);
  const [time] = changes?.clock ?? [];
  const hasHistory = tracksFolded ?? (!!time && isTime(time) && changes!.changing.length > 0);
  return { name: tables.claim(`dim_${noun.join('_')}`), key, hasHistory };
}

/** The dimension, and a fact for the records that its natural key would drop, if there are any. */
export function draftDimension(entity: Entity, catalog: Catalog): { dimensions: DraftTable[]; facts: DraftTable[] } {
  const { name, key, hasHistory } = catalog.dimensions.get(entity)!;
  const { columns, changes, clashes, group } = entity;
  const naturalKey = entity.key!;
  const list = new SelectList(entity, catalog, [key, ...ADDED_COLUMNS]);
  const links = entity.links.toSorted((a, b) => columns.indexOf(a.columns[0]!) - columns.indexOf(b.columns[0]!));
  const outriggers = links.filter(({ target }) => target.role === 'dimension');
  const references = new Map(outriggers.map((link) => [link, list.follow(link)]));
  const kept = columns.filter(
    (column) => naturalKey.includes(column) || !(list.isReplaced(column) || list.isBookkeeping(column)),
  );
  const stored = new Map(
    kept.map((column) => [
      column,
      (changes ?? hasHistory) && ADDED_COLUMNS.includes(column.name)
        ? list.names.claim(`source_${column.name}`)
        : column.name,
    ]),
  );
  const versioned = (column: Column) => stored.get(column) ?? references.get(linkOf(entity, column)!) ?? [];
  const folds = links.filter((link) => !outriggers.includes(link));
  const folded = folds.flatMap((link) => foldInto(list, link));
  const changing = changes?.changing ?? folds.flatMap((link) => link.columns).filter((id) => !naturalKey.includes(id));
  const values = [...[...stored].map(([column, name]) => ({ column, name, alias: 's' })), ...folded];
  const settings = list.settings(
    values.map(({ column, name, alias }) => valueOf(column, alias) + (name === column.name ? '' : ` as ${bare(name)}`)),
    {
      key,
      natural_key: oneOrList(naturalKey.map((column) => stored.get(column)!)),
      ...list.changeSettings((column) => stored.get(column)),
      history: hasHistory
        ? [...new Set([...changing.flatMap(versioned), ...folded.map(({ name }) => name)])]
        : undefined,
    },
    clashes ? ` where ${valueOf(naturalKey[0]!)} is not null` : '',
  );
  const dimensions = [{ name, comment: `One member per ${namesOf(naturalKey)} of ${group.name}.`, settings }];
  if (!clashes) return { dimensions, facts: [] };

  const id = valueOf(naturalKey[0]!);
  const from = `${ident(group.name)} as s\nqualify ${id} is null or count(*) over (partition by ${id}) > 1`;
  const fact = {
    name: catalog.tables.claim(`fact_${entity.title}_clashes`),
    comment: `The ${counted(clashes, 'record')} whose ${namesOf(naturalKey)} is empty or shared. ${name} has the last of each.`,
    settings: { sql: select(['s._row', ...columns.map((column) => valueOf(column))], from) },
  };
  return { dimensions, facts: [fact] };
}
