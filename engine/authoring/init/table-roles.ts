import { assignRoles, breakCircles, targetsOf } from './assign-roles.js';
import { eventDatesOf, isTime, linkOf, referrersOf, type Column, type Entity } from './entity.js';
import { foldedColumnsOf } from './fold-tables.js';
import { STAMP } from './table-entities.js';
import { isEventNoun, isThingNoun } from './vocabulary.js';

/** A table that would add more columns than this to another dimension is a dimension of its own. */
const MAX_FOLDED_COLUMNS = 30;

/** Picks facts and dimensions as for files, then the bridges among them, and the tables to fold into dimensions. */
export function assignTableRoles(entities: Entity[]): void {
  assignRoles(entities);
  for (const entity of entities) {
    const isEvent = isEventNoun(entity.noun.at(-1));
    if (entity.role === 'wide') entity.role = isEvent || eventDatesOf(entity).length ? 'fact' : 'dimension';
    if (isEvent || !onlyPairs(entity)) continue;
    if (!referrersOf(entity, entities).length) Object.assign(entity, { role: 'fact', isBridge: true });
    else entity.isJunction = entity.role === 'dimension' && !isThingNoun(entity.noun.at(-1));
  }

  const facts = entities.filter(({ role }) => role === 'fact');
  const reached = (from: Entity[]) => {
    const found = new Set(from);
    for (const entity of found)
      if (entity.role === 'fact' || entity.isJunction) for (const target of targetsOf(entity)) found.add(target);
    return found;
  };
  const ofFacts = reached(facts);
  // From the far end inwards: first country, then city, then address. A table in a circle is never reached.
  const isFoldable = (entity: Entity) =>
    entity.role === 'dimension' &&
    !ofFacts.has(entity) &&
    referrersOf(entity, entities).length > 0 &&
    entity.links.every(({ target }) => target.role === 'folded') &&
    widthOf(entity) <= MAX_FOLDED_COLUMNS;
  for (let next; (next = entities.find(isFoldable));) next.role = 'folded';
  breakCircles(entities);

  // A fact without a time points to a member's current version, and would no longer join one that points to an older.
  const ofUndated = reached(facts.filter((fact) => ![...reached([fact])].some(isDatedFact)));
  for (const entity of entities) {
    const hasFolded = entity.links.some((link) => link.target.role === 'folded' && foldedColumnsOf(link).length);
    entity.tracksFolded = entity.role === 'dimension' && hasFolded && !ofUndated.has(entity);
  }
}

const isDatedFact = (entity: Entity) => entity.role === 'fact' && eventDatesOf(entity).some(isTime);

const widthOf = ({ columns, links }: Entity): number =>
  links.reduce((sum, { target }) => sum + widthOf(target), columns.length);

/** Whether a table has two or more references, and besides them only its key and the times at which it was written. */
function onlyPairs(entity: Entity): boolean {
  const isBookkeeping = (column: Column) => column.type === STAMP || (isTime(column) && /^creat/.test(column.name));
  const isId = (column: Column) => entity.key!.length === 1 && entity.key![0] === column && column.isId;
  return (
    entity.links.length > 1 &&
    entity.columns.every((column) => !!linkOf(entity, column) || isId(column) || isBookkeeping(column))
  );
}
