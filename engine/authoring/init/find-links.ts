import type { Session } from '../../duckdb/session.js';

import { hasNames, isCounted, isNumber, isWhen, linkOf, mayBeKey, sqlOf, type Column, type Entity } from './entity.js';
import { holdsPeople, NAMED, namesEntity, namesKey, suits } from './match-names.js';
import { isMeasure, isPreposition, isSequence } from './vocabulary.js';

/** About how many of a column's distinct values are looked up. */
const SAMPLED_VALUES = 5000;
/** With fewer ids than this, such as 1 to 12, many an unrelated column fits them by chance. */
const MANY_IDS = 20;
/** Ratings, weekdays and the like run from 1 to at most this. */
const SCALE = 7;
/** The lowest score of a reference that is backed by its column's name. */
const BY_NAME = 10;
/** What databases export for null. Left as text, these would count as values and become inferred members. */
const NULLS = `('NULL', 'null', '\\N')`;

/** How the values of a column fit a unique column of `target`. */
interface Fit {
  source: Entity;
  column: Column;
  target: Entity;
  key: Column;
  /** How many of the sampled values were found, and their share of those values and of those values' records. */
  found: number;
  ofValues: number;
  ofRecords: number;
  /** The share of the key's values that the column uses, and for numbers the share of the key's range that it spans. */
  coverage: number;
  reach: number;
}

/** Whether a column could be a reference. Decimals count, as some writers give 7 as 7.0 in a column with nulls. */
const mayRefer = (column: Column) => mayBeKey(column) || (/^decimal\(\d+,1\)$/.test(column.type) && !isCounted(column));
const textOf = (column: Column) =>
  mayBeKey(column) ? `${sqlOf([column])}::varchar` : `regexp_replace(${sqlOf([column])}::varchar, '\\.0$', '')`;
const strideOf = ({ distinct }: Column) => Math.ceil(distinct / SAMPLED_VALUES);

/** Finds single-column references: first those that names suggest, and then those that only values do. */
export async function findLinks(session: Session, entities: Entity[]): Promise<void> {
  const fits = await measureFits(session, entities);
  const linkBest = (scoreOf: (fit: Fit) => number) => {
    const scored = fits.map((fit) => ({ fit, score: scoreOf(fit) })).filter(({ score }) => score > 0);
    return scored
      .sort((a, b) => b.score - a.score)
      .flatMap(({ fit, score }) => {
        const { source, column, target, key } = fit;
        // Skips a name or code that duplicates an id's reference, and the reverse of a one-to-one reference.
        const isCopy =
          key !== target.key![0] && source.links.some((link) => link.target === target && link.to[0] !== key);
        if (linkOf(source, column) || isCopy || linkOf(target, key)?.target === source) return [];
        source.links.push({ columns: [column], target, to: [key], score, isGuess: score < BY_NAME });

        return [fit];
      });
  };
  for (const { source, column, target, ofRecords } of linkBest(scoreByName)) {
    if (ofRecords < 0.9 && !target.group.broken)
      source.doubts.push(
        `${column.name} is not in ${target.group.name} for ${Math.round(100 - ofRecords * 100)}% of the records, which load all the same.`,
      );
  }

  const named = new Set(entities.flatMap(({ links }) => links.map(({ target }) => target)));
  linkBest((fit) => scoreByValues(fit, named.has(fit.target)));
  for (const { source, column, target, coverage, ofValues } of fits) {
    const isAlone = !entities.some(({ links }) => links.some((link) => link.target === target));
    const isOpen = source !== target && !linkOf(source, column) && !isCounted(column) && column !== source.key?.[0];
    if (isAlone && isOpen && coverage >= 0.9 && ofValues === 1 && hasNames(target))
      source.doubts.push(
        `${column.name} fits the ids of ${target.group.name}, perhaps by luck. It is left a plain column.`,
      );
  }
}

async function measureFits(session: Session, entities: Entity[]) {
  const columns = entities.flatMap((source) => source.columns.filter(mayRefer).map((column) => ({ source, column })));
  const sample = session.tempName('sample');
  await session.run(`create temp table ${sample} (id integer, value varchar, n bigint)`);
  for (const [id, { source, column }] of columns.entries()) {
    await session.run(`insert into ${sample} select ${id}, ${textOf(column)}, count(*) from ${source.rows}
      where ${sqlOf([column])} is not null
      and (hash(${sqlOf([column])}) % ${strideOf(column)} = 0 or ${textOf(column)} in ${NULLS}) group by 2`);
  }
  const words = await session.all<{ id: number; words: string[] }>(
    `select id, list(value order by value) as words from ${sample} where value in ${NULLS} group by id`,
  );

  for (const { id, words: nulls } of words) {
    const { source, column } = columns[id]!;
    if (!source.key?.includes(column)) column.null_words = nulls;
  }

  const fits: Fit[] = [];
  for (const target of entities.filter(({ key }) => key)) {
    for (const key of [...target.key!, ...target.otherKeys]) {
      const rows = await session.all<{ id: number; found: number; ofValues: number; ofRecords: number; span: number }>(
        `select id, count(*) filter (hit)::double as found, avg(hit::integer) as "ofValues", sum(n * hit::integer) / sum(n) as "ofRecords",
          coalesce(max(try_cast(value as double)) filter (hit) - min(try_cast(value as double)) filter (hit) + 1, 0) as span
        from (select *, hits.value is not null as hit from ${sample} left join (
          select value from ${sample} semi join (select ${textOf(key)} as value from ${target.rows}) using (value) group by value
        ) hits using (value) where value not in ${NULLS}) group by id having found > 0 order by id`,
      );
      for (const { id, span, ...fit } of rows.filter(({ id }) => columns[id]!.column !== key)) {
        const coverage = Math.min(1, (fit.found * strideOf(columns[id]!.column)) / key.distinct);
        fits.push({ ...columns[id]!, ...fit, target, key, coverage, reach: span / rangeOf(key) || coverage });
      }
    }
  }
  return fits;
}

const isPlural = ({ isId, words, stem }: Column) =>
  !isId && words.at(-1)!.endsWith('s') && words.at(-1) !== stem.at(-1);
const rangeOf = ({ min, max }: Column) => Number(max) - Number(min) + 1;
/** Raises a share of matched values to allow for the target's broken records, whose keys could not be matched. */
const allowingForBroken = (share: number, { target }: Fit) =>
  Math.min(1, (share * (target.count + target.group.broken)) / target.count);
/** Breaks ties between files with the same key: the one with names, or else with more records, is the target. */
const standingOf = (entity: Entity) => (hasNames(entity) ? 0.04 : 0) + Math.log10(entity.count + 1) / 1000;

/** Scores a fit whose column is named after the target. 0 if it is no reference. */
function scoreByName(fit: Fit): number {
  const { source, column, target, key } = fit;
  const strength = namesKey(source, column, target, key);
  if (!strength) return 0;
  const isKey = source.key?.[0] === column;
  if (isKey && (source === target || namesEntity(column, source) >= (namesEntity(column, target) || 1))) return 0;
  if (source === target && (strength >= NAMED.likeKey || source.otherKeys.includes(column))) return 0;
  if (isNumber(column) && !column.isId && column.words.join() !== key.words.join()) {
    // Rules out numbers that only sound like references: `rating` beside ratings.csv, or `products` for a count.

    const isLookup = strength >= NAMED.exactly && hasNames(target) && fit.coverage >= 0.75;
    if ((isCounted(column) && !isLookup) || isPlural(column) || (fit.reach < 0.3 && Number(key.min) < 100)) return 0;
  }
  const share = allowingForBroken(Math.max(fit.ofValues, fit.ofRecords), fit);
  const needed = strength < NAMED.inRole ? 0.7 : strength >= NAMED.likeKey && column.isId ? 0.25 : 0.5;
  return share < needed ? 0 : BY_NAME + strength + share / 2 + standingOf(target);
}

/** Scores a fit by its values; 0 if it is no reference. `isNamed`: some column refers to the target by name. */
function scoreByValues(fit: Fit, isNamed: boolean): number {
  const { source, column, target, key, found, coverage, reach } = fit;
  const share = allowingForBroken(fit.ofRecords, fit);
  if (share < 0.8 || allowingForBroken(fit.ofValues, fit) < 0.5) return 0;
  const isDigits = isNumber(column) || isNumber(key);
  if (key !== target.key![0] && (isDigits || !(key.isId || column.isId) || source === target)) return 0;
  // A file's own key refers to another file only if the ids are long: any two files may count 1, 2, 3.
  if (source.key?.[0] === column && (isDigits || key.max_length < 16 || source === target)) return 0;
  const hint = suits(source, column, target);
  const score = 1 + hint * 2 + share + reach / 2 + coverage / 2 + standingOf(target);
  if (!isDigits) return key.max_length > 3 || hint || found >= 5 || (found > 2 && coverage >= 0.5) ? score : 0;

  if (isCounted(column) || isPlural(column) || (!mayBeKey(column) && fit.ofValues < 1)) return 0;
  // A reference to staff, such as a manager, may use few of the ids. Any other should span half of their range.
  if (hint && (reach >= 0.5 || source === target || (hint >= 1 && holdsPeople(target)))) return score;
  if (isMeasure(column.stem.at(-1)) || isSequence(column.stem.at(-1))) return 0;
  const isSparse = key.distinct < rangeOf(key) / 2;
  const isNumbering = !column.stem.length || /^(no|nr|num|number)$/.test(column.words.at(-1)!);
  const looksLikeOne = (column.isId && !isNumbering) || isPreposition(column.stem.at(-1));
  const isUnusual =
    found >= 3 && Number(key.max) >= (looksLikeOne ? 100 : 1000) && (isSparse || Number(key.min) >= 100);
  if (isUnusual && (isSparse || reach >= 0.5)) return score;
  if (source === target || share < 0.9) return 0;
  const isLikely =
    key.distinct < MANY_IDS
      ? (looksLikeOne || (found > SCALE && hasNames(target))) &&
        !isNamed &&
        coverage === 1 &&
        fit.ofValues === 1 &&
        found > 2
      : reach >= 0.9 && (looksLikeOne || (!isNamed && hasNames(target) && coverage >= 0.5));
  return isLikely ? score : 0;
}

/** Finds references to composite keys. The columns must be named like the key's, perhaps with a role in front. */
export async function findCompositeLinks(session: Session, entities: Entity[]): Promise<void> {
  for (const target of entities.filter(({ key }) => key && key.length > 1)) {
    const to = target.key!;
    for (const source of entities.filter((source) => source !== target)) {
      const columns = to.flatMap(
        (key) =>
          source.columns.find(({ words, type }) => type === key.type && words.join('').endsWith(key.words.join(''))) ??
          [],
      );
      const isPeer =
        source.key?.every((column) => columns.includes(column)) && standingOf(source) >= standingOf(target);
      // A key such as product and store, or place and time, occurs in many unrelated files, so it is no target.
      const isPair = to.every((key) => linkOf(target, key)?.target.role === 'dimension') || to.some(isWhen);
      if (new Set(columns).size < to.length || isPeer || isPair) continue;
      const share = await session.number(`select avg((k.id is not null)::integer)
        from (select hash(${sqlOf(columns)}) as id from ${source.rows} where ${sqlOf([columns.at(-1)!])} is not null) s
        left join (select distinct hash(${sqlOf(to)}) as id from ${target.rows}) k using (id)`);
      if (share >= 0.8) source.links.push({ columns, target, to, score: BY_NAME + share });
    }
  }
}
