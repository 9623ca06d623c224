// Settles ambiguous values, such as 1.234 or 03/04/2024, by a vote among the unambiguous values of the same file.
import { isCompared } from '../definition/pipeline.js';
import { DataError } from '../errors.js';
import { fileIdOf } from '../readers/bronze.js';
import { literal } from '../sql/quote.js';
import type { Batch } from './batch.js';
import { isNullWord } from './cast/null-words.js';
import { castNumber, COMMA_NUMBER, CURRENCY, DOT_NUMBER, toPlainNumber, TWO_WAY_NUMBER } from './cast/numbers.js';
import { matches } from './cast/sql-forms.js';
import { YEAR_LAST } from './cast/times.js';
import { slot, type ColumnPlan } from './plan.js';
import type { Leaf } from './type-tree.js';

/** A choice between two ways to read a column: a dot or a comma as the decimal mark, or month first or day first. */
interface Question {
  /** SQL conditions: the value can only be read the first way, only the second way, or both ways with two results. */
  first: string;
  second: string;
  open: string;
  /** As `open`, plus the values that default to the first reading, such as 1.234 in a comma-delimited file. */
  either?: string;
  /** A SQL condition: the value fits the column's type, so its vote may count for other columns too. */
  loads?: string;
  readings: string;
  /** The setting that settles it, and whether the first reading holds unless the file says otherwise. */
  setting: string;
  hasDefault: boolean;
  remedy(example: string): string;
}

export const inFiles = (ids: number[]) => (ids.length ? `${fileIdOf('_row')} in (${ids.join(', ')})` : 'false');

export function markQuestion(column: ColumnPlan, dotMayGroup: string): Question {
  const text = `case when ${slot('native', column)} is not true then ${slot('text', column)} end`;
  const hasCurrency = column.clean ? 'false' : `regexp_matches(${slot('found', column)}, ${literal(CURRENCY)})`;
  const [dot, comma] = [matches(text, DOT_NUMBER), matches(text, COMMA_NUMBER)];
  return {
    first: `${dot} and not ${comma}`,
    second: `${comma} and not ${dot}`,
    open: `${matches(text, TWO_WAY_NUMBER)} and (contains(${text}, ',') or ${dotMayGroup} or ${hasCurrency})`,
    loads: `${castNumber(`(${toPlainNumber(text, `${comma} and not ${dot}`)})`, column.tree as Leaf)} is not null`,
    either: matches(text, TWO_WAY_NUMBER),
    readings: 'a decimal point or a decimal comma',
    setting: "the source's decimal",
    hasDefault: true,
    remedy: () => 'Set decimal: "." or decimal: "," on the source.',
  };
}

export function orderQuestion(column: ColumnPlan): Question {
  const [a, b] = [1, 2].map(
    (group) => `try_cast(regexp_extract(${slot('text', column)}, ${literal(YEAR_LAST)}, ${group}) as integer)`,
  );
  return {
    first: `${a} between 1 and 12 and ${b} between 13 and 31`,
    second: `${a} between 13 and 31 and ${b} between 1 and 12`,
    open: `${a} between 1 and 12 and ${b} between 1 and 12 and ${a} <> ${b}`,
    readings: 'the month first or the day first',
    setting: 'its format',
    hasDefault: false,
    remedy(example) {
      const [, mark = '/', rest = ''] = /^\d+(\D)\d+\D\d+(.*)/.exec(example) ?? [];
      const time = rest
        .replace(/\d+:\d+(:\d+)?/, (_, seconds) => `${/[ap]m/i.test(rest) ? '%I' : '%H'}:%M${seconds ? ':%S' : ''}`)
        .replace(/[ap]m/i, '%p');
      return `Set a format on the column, such as format: "%d${mark}%m${mark}%Y${time}" or format: "%m${mark}%d${mark}%Y${time}".`;
    },
  };
}

/** How many of a column's values in one file prove each reading, and how many are ambiguous (`open`). */
export interface Votes {
  id: number;
  first: number;
  second: number;
  open: number;
  either: number;
  /** The votes for each reading that other columns may borrow. */
  lent: [first: number, second: number];
  example: { line: string; text: string };
}

export function countVotes(batch: Batch, relation: string, column: ColumnPlan, question: Question): Promise<Votes[]> {
  const example = `{line: _line, text: ${slot('text', column)}}`;
  return batch.session.all<Votes>(
    `select id, count_if(is_first)::integer as first, count_if(is_second)::integer as second, count_if(is_open)::integer as open, count_if(is_either)::integer as either,
      [count_if(is_first and loads), count_if(is_second and loads)]::integer[] as lent,
      coalesce(arg_min(example, _row) filter (is_open), arg_min(example, _row) filter (is_second)) as example
    from (select ${fileIdOf('_row')}::integer as id, _row, ${example} as example, coalesce(${question.first}, false) as is_first,
      coalesce(${question.second}, false) as is_second, coalesce(${question.open}, false) as is_open,
      coalesce(${question.either ?? question.open}, false) as is_either, coalesce(${question.loads ?? 'false'}, false) as loads from ${relation} where __error is null)
    group by id order by id`,
  );
}

/** One borrowed vote for a decimal comma settles at most this many ambiguous values. */
const VALUES_PER_VOTE = 20;

/**
 * If a column has only ambiguous values in a file, lends it the votes of the file's other columns, provided that those
 * all agree. `onDoubt` is called where they are too few to settle it.
 */
export function lendVotes(columns: Votes[][], onDoubt: (column: number, file: number) => void): Votes[][] {
  const totals = new Map<number, { first: number; second: number }>();
  for (const { id, lent } of columns.flat()) {
    const { first = 0, second = 0 } = totals.get(id) ?? {};
    totals.set(id, { first: first + lent[0], second: second + lent[1] });
  }
  const lend = (own: Votes, column: number) => {
    const total = totals.get(own.id)!;
    if (own.first || own.second || !own.either || (total.first && total.second)) return own;
    if (total.first || total.second * VALUES_PER_VOTE >= own.either) return { ...own, ...total };
    if (total.second) onDoubt(column, own.id);
    return own;
  };
  return columns.map((files, column) => files.map((own) => lend(own, column)));
}

/**
 * The files in which some field, declared or not, holds only numbers, some with a comma and two decimals. That is too
 * weak to read a fraction by, but shows that 2.000 in a column of whole numbers means 2000.
 */
export async function filesWithCommaFields({ session, bronze }: Batch, ids: number[]): Promise<number[]> {
  if (!ids.length) return [];
  const rows = await session.all<{ id: number }>(
    `select distinct id from (
      select ${fileIdOf('_row')}::integer as id, unnest(list_transform(_values, lambda field, place: {field: trim(field), place: place}), recursive := true)
      from ${bronze} where _error is null and ${inFiles(ids)})
    where field <> '' and not ${isNullWord('field')}
    group by id, place having bool_and(${matches('field', COMMA_NUMBER)}) and bool_or(regexp_matches(field, ',\\d\\d$'))`,
  );
  return rows.map(({ id }) => id);
}

/** The ids of the files that take the second reading. Throws if the votes of some file do not decide it. */
export function decide(batch: Batch, column: ColumnPlan, question: Question, files: Votes[]): number[] {
  // Of a snapshot that is compared with the last one, the rules see only the records that differ.
  const seesChanges = isCompared(batch.source);
  for (const { id, first, second, open, example } of files) {
    if (seesChanges && (second > first || (first && !question.hasDefault))) {
      batch.drift.doubt(
        `the values of "${column.name}" decide whether it has ${question.readings}, and the few that change in a later snapshot may not. Set ${question.setting}`,
        batch.files.get(id)!.path,
      );
    }
    const [fewer, more] = [Math.min(first, second), Math.max(first, second)];
    // The majority wins, and the minority become rejects. If the file also has values that read both ways, a wrong
    // choice would load wrong data silently, so the majority must then be more than four to one.
    if (open ? more > 4 * fewer : more > fewer || !more) continue;
    const finding = more
      ? 'the column mixes both in this file'
      : `no other ${seesChanges ? 'new or changed record' : 'value of the column'} in this file settles it`;
    throw new DataError(
      `${batch.files.get(id)!.path} line ${example.line}, column "${column.name}": "${example.text}" is ambiguous. ` +
        `The file could have ${question.readings}, and ${finding}.\n${question.remedy(example.text)}`,
    );
  }
  return files.filter(({ first, second }) => second > first).map(({ id }) => id);
}
