// Scores how strongly a column's name points to a file, without looking at values.
import { hasNames, type Column, type Entity } from './entity.js';
import {
  isCode,
  isEventNoun,
  isThingNoun,
  isPerson,
  isPersonRole,
  isPreposition,
  isStaff,
  isStaffRole,
  isSuperior,
  SYNONYMS,
} from './vocabulary.js';

/** The strengths of a match. A longer name adds a fraction, so that `order_line_id` prefers order lines to lines. */
export const NAMED = { exactly: 5, likeKey: 4, inRole: 3, loosely: 2 };

const endsWith = (stem: string[], name: string) =>
  stem.some((_, index) => stem.slice(index).join('') === name) || (name.length > 4 && stem.join('').endsWith(name));

/** Whether `short` abbreviates `word`, as `cust` and `dept` do customer and department. */
const isShortFor = (short: string, word: string) =>
  short.length >= 3 &&
  short.length < word.length &&
  (word.startsWith(short) || (short.length <= 4 && new RegExp(`^${[...short].join('.*')}`).test(word)));

/** A name's words without a preposition at the end, as in `airport_from`. */
const coreOf = ({ stem }: Column) => (stem.length > 1 && isPreposition(stem.at(-1)) ? stem.slice(0, -1) : stem);

/** How strongly a column is named after the entity, as one of `NAMED`. 0 if it is not. */
export function namesEntity(column: Column, { noun, prefix }: Entity): number {
  const [stem, name] = [coreOf(column), noun.join('')];
  const last = stem.at(-1);
  if (!last) return 0;
  if (column.stem.join('') === name) return NAMED.exactly;
  if (endsWith(stem, name)) return NAMED.inRole + Math.min(name.length, 50) / 100;
  if (last === noun.at(-1)) return NAMED.loosely + 0.2;
  const isShort = isShortFor(last, noun.at(-1)!) || isShortFor(noun.at(-1)!, last) || last === prefix;
  return column.isId && isShort ? NAMED.loosely : 0;
}

/** How strongly `column` of `source` is named after `key` of `target`. */
export function namesKey(source: Entity, column: Column, target: Entity, key: Column): number {
  const isMain = key === target.key![0];
  const isSame = column.words.join('') === key.words.join('');
  const byEntity = namesEntity(column, target);
  // Given order_statuses and payment_statuses, the status_id of orders prefers the first.
  const bonus = (isMain ? 0.1 : 0) + (byEntity && target.noun.includes(source.noun.at(-1)!) ? 0.1 : 0);
  const name = key.stem.join('');
  const isTelling = name && (isMain || key.isId || isCode(name));
  const byKey =
    isTelling && (isSame || (column.isId && column.stem.join('') === name))
      ? NAMED.likeKey
      : isTelling && (key.isId || isCode(name)) && endsWith(coreOf(column), name)
        ? NAMED.inRole
        : 0;
  // A number could fit any other unique column by luck, so it must be named after that very column.
  const strength =
    isMain || key.type === 'text' ? Math.max(byEntity, byKey) : isSame ? byKey && Math.max(byEntity, byKey) : 0;
  return strength && strength + bonus;
}

export const holdsPeople = (entity: Entity): boolean =>
  isPerson(entity.noun.at(-1)) || entity.columns.some(({ words }) => /^(first|last|sur)name$/.test(words.join('')));

/** From 0 to 3: how well a name that does not name `target` suits it all the same, as `approved_by` suits employees. */
export function suits(source: Entity, column: Column, target: Entity): number {
  const [role = '', end, thing] = [coreOf(column).at(-1), column.stem.at(-1), target.noun.at(-1)!];
  if (column.stem.includes('parent')) return source === target ? 3 : 0;
  if (holdsPeople(target)) {
    const isStaffed = isStaff(thing) || !isPerson(thing);
    if (source === target) {
      if (/^(referr|invit|sponsor|recommend)/.test(role) || (isSuperior(role) && thing !== 'customer')) return 3;
    } else if (isSuperior(role) || isStaffRole(role)) return isStaffed ? 2 : thing === 'customer' ? 0.5 : 1;
    if (source !== target && (end === 'by' || isPersonRole(role))) {
      const isPublic = /^(order|plac|bought|purchas|book|buyer|request|review|author)/.test(role);
      return isStaffed === isPublic ? 1 : 2;
    }
  }
  if (source === target) return 0;
  // Most words for a person in a role have such an ending, as advisor and typist do.
  const isDoer = /(er|or|ist|ee)$/.test(role) && !isThingNoun(role) && !isEventNoun(role);
  if (isDoer && column.isId && holdsPeople(target)) return 0.75;
  if (role.length >= 4 && role !== end && thing.startsWith(role.slice(0, 4)) && hasNames(target)) return 2.5;
  return SYNONYMS.some(({ isRole, isThing }) => (isRole(role) || isRole(end)) && isThing(thing)) ? 2 : 0;
}
