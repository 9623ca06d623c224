import type { Session } from '../../duckdb/session.js';
import { ident } from '../../sql/quote.js';
import {
  eventDatesOf,
  hasNames,
  isCounted,
  isNumber,
  isTime,
  isWhen,
  linkOf,
  mayBeKey,
  namesOf,
  sqlOf,
  type Column,
  type Entity,
} from './entity.js';
import { findChanges } from './find-changes.js';
import { NAMED, namesEntity } from './match-names.js';
import type { Signs } from './signs-of-change.js';
import { isCode, isSequence } from './vocabulary.js';

const MAX_CANDIDATES = 8;
const MAX_PARTS = 6;
/** The share of records that may lack or repeat a column's value, if its name still marks it as the key. */
const MAX_CLASHES = 0.4;

/** How strongly a column's name and place say that it is its file's key. */
const RANK = { plainId: 6, own: 5, bare: 4, code: 3, first: 2, id: 1, foreign: 0 };

function rankOf(entity: Entity, column: Column, isFirst: boolean, isLog: boolean, all: Entity[]): number | undefined {
  const own = column.isId || isFirst ? namesEntity(column, entity) : 0;
  const other = Math.max(0, ...all.filter((other) => other !== entity).map((other) => namesEntity(column, other)));
  const isRole = column.stem.length > entity.noun.length && !isFirst;
  // Unless it is the first column, the item_id of order_items is more likely a reference than the key.
  if (own >= Math.max(other, isFirst ? 1 : NAMED.exactly) && !isRole)
    return RANK.own + (column.words.at(-1) === 'id' ? 0.5 : 0) + own / 100;
  // In a log of changes, `id` may number the changes.
  if (column.isId && !column.stem.length) return column.words[0] === 'id' && !isLog ? RANK.plainId : RANK.bare;
  if (other) return RANK.foreign;
  if (isCode(column.words.at(-1)) && (isFirst || hasNames(entity))) return isFirst ? RANK.code : RANK.id;
  if (isFirst && !isCounted(column)) return RANK.first;
  return column.isId ? RANK.id : undefined;
}

/** How many records lack `key`, repeat it, and repeat it with other values. */
async function measure(session: Session, entity: Entity, key: Column[], withValues = false) {
  const isNull = key.map(({ name }) => `${ident(name)} is null`).join(' or ');
  const differs = withValues ? `min(hash(${sqlOf(entity.columns)})) <> max(hash(${sqlOf(entity.columns)}))` : 'true';
  const [found] = await session.all<{ empty: number; repeats: number; differing: number }>(
    `select coalesce(sum(n) filter (lacks), 0)::double as empty, coalesce(sum(n - 1) filter (not lacks), 0)::double as repeats,
      coalesce(sum(n) filter (not lacks and n > 1 and differs), 0)::double as differing
    from (select count(*) as n, ${isNull} as lacks, ${differs} as differs from ${entity.rows} group by ${sqlOf(key)})`,
  );
  return found!;
}

/** Finds a key of one column, and the other columns that a file could refer to. */
export async function findKey(session: Session, entity: Entity, signs: Signs, all: Entity[]): Promise<void> {
  const ordinary = entity.columns.filter((column) => ![...signs.clock, signs.deleted?.column].includes(column));
  const first = ordinary.find((column) => column !== signs.snapshot);
  const candidates = ordinary
    .filter(mayBeKey)
    .map((column) => ({ column, rank: rankOf(entity, column, column === first, signs.isLog, all) ?? -1 }))
    .filter(({ rank }) => rank >= 0)
    .sort((a, b) => b.rank - a.rank);
  for (const { column, rank } of candidates.slice(0, MAX_CANDIDATES)) {
    const isVouchedFor = rank >= RANK.code;
    // An id that is not the first column may be unique only by chance, so it needs more evidence to be the key.
    const isPlausible = rank > RANK.foreign && (hasNames(entity) || namesEntity(column, entity));
    if (!isVouchedFor && column !== first && !isPlausible) continue;
    const { empty, repeats, differing } = await measure(session, entity, [column], isVouchedFor);
    if (repeats && !empty && (isVouchedFor || (rank === RANK.first && (column.isId || hasNames(entity)))))
      entity.changes = await findChanges(session, entity, [column], signs, rank >= RANK.own && !!column.stem.length);
    else if (!empty && !repeats && signs.isLog && isVouchedFor && hasNames(entity) && !eventDatesOf(entity).length)
      entity.changes = { clock: signs.clock, deleted: signs.deleted, changing: [] };
    const clashes = entity.changes ? 0 : empty + differing;
    if (clashes > (isVouchedFor ? entity.count * MAX_CLASHES : 0)) continue;
    Object.assign(entity, { key: [column], clashes });
    break;
  }
  if (!entity.key || all.length === 1) return;
  const members = entity.key[0]!.distinct;
  const others = ordinary.filter(
    (column) => column !== entity.key![0] && mayBeKey(column) && !isCounted(column) && column.distinct >= members * 0.8,
  );
  for (const column of others.slice(0, MAX_CANDIDATES)) {
    const isShared = await session.number(`select 1 from ${entity.rows} where ${sqlOf([column])} is not null
      group by ${sqlOf([column])} having min(${sqlOf(entity.key)}) <> max(${sqlOf(entity.key)}) limit 1`);
    if (!isShared) entity.otherKeys.push(column);
  }
}

/** Whether a fact's key is only one of its references: unique by luck in a bridge, or not quite unique. */
export function hasDoubtfulKey(entity: Entity): boolean {
  const { key, role, clashes, columns } = entity;
  if (role !== 'fact' || !key || !linkOf(entity, key[0]!)) return false;
  const isBridge = columns.slice(0, 2).some((column) => column !== key[0] && linkOf(entity, column));
  return clashes > 0 || (isBridge && !entity.changes);
}

const isLineNumber = (entity: Entity, column: Column) =>
  column.type === 'bigint' && !linkOf(entity, column) && isSequence(column.stem.at(-1)) && Number(column.max) < 10_000;

/**
 * Finds a key of several columns. A few records are often unique in any two columns, and a grain that held by luck would
 * drop rows of the next delivery. So the columns must also make sense as a key, or be unique against the odds.
 */
export async function findCompositeKey(session: Session, entity: Entity, signs: Signs): Promise<void> {
  const isHeader = (column: Column) => linkOf(entity, column)?.target.role === 'fact';
  const isNumbering = (column: Column) => isLineNumber(entity, column);
  const isPart = (column: Column, index: number) =>
    !column.nulls &&
    column !== signs.deleted?.column &&
    (isTime(column)
      ? column === signs.snapshot || column === eventDatesOf(entity)[0]
      : mayBeKey(column) &&
        (column.isId ||
          !!linkOf(entity, column) ||
          isNumbering(column) ||
          isWhen(column) ||
          (index < 2 && !isCounted(column))));
  const parts = entity.columns.filter(isPart).filter((column, index) => index < MAX_PARTS || column === signs.snapshot);
  const pairs = parts.flatMap((a, index) => parts.slice(index + 1).map((b) => [a, b]));
  const triples = pairs.flatMap((pair) => parts.slice(parts.indexOf(pair[1]!) + 1).map((c) => [...pair, c]));
  const isNumbered = (key: Column[]) => key.some(isNumbering) && !key.some(isWhen);
  const hasMeasures = entity.columns.some((column) => isNumber(column) && !parts.includes(column));
  const isDated = eventDatesOf(entity).length > 0;

  const candidates = [pairs, triples].flatMap((keys) => keys.sort((a, b) => +isNumbered(b) - +isNumbered(a)));
  for (const key of candidates) {
    const combinations = key.reduce((product, { distinct }) => product * distinct, 1);
    const isLeading = key.every((column) => entity.columns.indexOf(column) < key.length + (signs.isLog ? 2 : 0));
    const isLine = isNumbered(key) || (key.some(isHeader) && !key.some(isWhen) && isLeading && !isDated);
    const isBridge = isLeading && !isDated && !key.some(isWhen) && (!hasMeasures || hasNames(entity));
    const expectedRepeats = entity.count ** 2 / 2 / combinations;
    const isPeriodic = key.includes(signs.snapshot!) && combinations <= entity.count * 2;
    const isAgainstOdds = expectedRepeats >= 5 && combinations >= entity.count * 0.8 && (isLeading || key.some(isWhen));
    if (!isLine && !isBridge && !isPeriodic && !isAgainstOdds) continue;
    const { empty, repeats } = await measure(session, entity, key);
    if (empty) continue;
    if (repeats) {
      if (!isLine && !isBridge && !(signs.isLog && isLeading)) continue;
      const changes = await findChanges(session, entity, key, signs, false);
      if (!changes || !(signs.isLog || changes.snapshots || isNumbered(key))) continue;
      entity.changes = changes;
    }
    entity.key = key;
    const mayRepeat = !isNumbered(key) && !key.some(isWhen) && entity.columns.length > key.length && !entity.changes;
    if (mayRepeat && entity.role === 'fact')
      entity.doubts.push(
        `${namesOf(key)} is unique so far. If it may repeat, add a column to the key, or rows are dropped.`,
      );
    return;
  }
}
