import {
  eventDatesOf,
  hasNames,
  isCalled,
  isNumber,
  isTime,
  linkOf,
  namesOf,
  referrersOf,
  withItems,
  type Entity,
} from './entity.js';
import { CHANGED_AT, isEventNoun, isThingNoun } from './vocabulary.js';

/** Up to this many dated rows per row, as an order has payments, suggest an event. An account has far more. */
const MAX_LINES_PER_EVENT = 5;

export const targetsOf = (entity: Entity) =>
  entity.links.map(({ target }) => target).filter((target) => target !== entity);

/** Whether a file that others refer to holds events, as orders are, or the lines of such events. */
function holdsEvents(entity: Entity, all: Entity[], seen: Entity[] = []): boolean {
  const noun = entity.noun.at(-1);
  const isDated = eventDatesOf(entity).length > 0;
  const hasTimes = entity.columns.some((column) => isTime(column) && !isCalled(CHANGED_AT)(column));
  if (isEventNoun(noun) && (isDated || hasTimes || !hasNames(entity))) return true;
  if (hasNames(entity) || isThingNoun(noun) || seen.includes(entity)) return false;
  const targets = targetsOf(entity);
  if (targets.some((target) => holdsEvents(target, all, [...seen, entity]))) return true;
  const hasLines = referrersOf(entity, all).some(
    (other) =>
      !hasNames(other) &&
      (eventDatesOf(other).length
        ? targets.length && other.count <= entity.count * MAX_LINES_PER_EVENT
        : targets.length || hasMeasures(entity)),
  );
  return isDated && hasLines;
}

const hasMeasures = (entity: Entity) =>
  entity.columns.some((column) => isNumber(column) && !column.isId && !linkOf(entity, column));

function roleOf(entity: Entity, all: Entity[]): Entity['role'] {
  const { key, changes, clashes, count } = entity;
  if (referrersOf(entity, all).length) return holdsEvents(entity, all) ? 'fact' : 'dimension';
  const isAlone = [entity, ...entity.items.values()].every((part) => !targetsOf(part).length);
  if (isAlone && !changes && (count < 3 || !all.some(({ links }) => links.length))) return 'wide';
  const noun = entity.noun.at(-1);
  const isDated = eventDatesOf(entity).length > 0;
  // No file refers to this one, but it looks like a list of people, places or things.
  const isList =
    !isEventNoun(noun) && (isThingNoun(noun) || (!isDated && (hasNames(entity) || (isAlone && !!changes))));
  const isOfEvent = targetsOf(entity).some((target) => holdsEvents(target, all));
  if (key?.length === 1 && !clashes && !isOfEvent && isList) return 'dimension';
  return isAlone && !changes ? 'wide' : 'fact';
}

/** Picks dimensions and facts. A file that others refer to is a dimension, unless it holds events, such as orders. */
export function assignRoles(entities: Entity[]): void {
  const all = withItems(entities);
  for (const entity of entities) entity.role = roleOf(entity, all);
}

/**
 * Drops the weakest link of each cycle among dimensions, since they are built one after another, and any link from a
 * dimension to a fact. The column of a dropped link stays, as a plain value.
 */
export function breakCircles(entities: Entity[]): void {
  const links = entities
    .filter(({ role }) => role === 'dimension')
    .flatMap((source) => source.links.splice(0).map((link) => ({ source, link })))
    .sort((a, b) => Math.floor(b.link.score) - Math.floor(a.link.score) || b.source.count - a.source.count);
  const leadsTo = (from: Entity, to: Entity): boolean =>
    from === to || targetsOf(from).some((next) => leadsTo(next, to));
  for (const { source, link } of links) {
    const { target } = link;
    const fault =
      target.role === 'fact' ? 'which is a fact' : target !== source && leadsTo(target, source) && 'which refers back';
    if (fault)
      source.doubts.push(
        `${namesOf(link.columns)} refers to ${target.group.name}, ${fault}, so it stays a plain column.`,
      );
    else source.links.push(link);
  }
}
