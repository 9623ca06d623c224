import { DataError } from '../errors.js';
import { fileIdOf } from '../readers/bronze.js';
import { literal } from '../sql/quote.js';
import type { Cleaned } from './apply-cleans.js';
import type { Batch } from './batch.js';
import { COMMA_NUMBER, DOT_NUMBER, PLAIN_NUMBER, toPlainNumber, TWO_WAY_NUMBER } from './cast/numbers.js';
import { matches } from './cast/sql-forms.js';
import { ISO_MOMENT, toIsoMoment, YEAR_LAST } from './cast/times.js';
import { slot, type ColumnPlan } from './plan.js';
import { hasFamily, isNumber } from './type-tree.js';

/** The two readings of a column: a dot or a comma as the decimal mark; month first or day first. */
interface Question {
  /** SQL conditions: the value can only be read the first way, only the second way, or both ways with two results. */
  first: string;
  second: string;
  open: string;
  readings: string;
  remedy: string;
}

const inFiles = (ids: number[]) => (ids.length ? `${fileIdOf('_row')} in (${ids.join(', ')})` : 'false');

/**
 * By column, SQL that respells its text as a plain number or an ISO date. Each file's own values settle how that file
 * is read. A column that is already plain throughout is left alone, and costs one scan.
 */
export async function settleSpellings(batch: Batch, { relation, typed }: Cleaned): Promise<string[]> {
  const spellings = batch.columns.map((column) => slot('text', column));
  const candidates = batch.columns.filter(
    (column) =>
      !typed.has(column) && (isNumber(column.tree) || (hasFamily(column.tree, 'date', 'timestamp') && !column.format)),
  );
  if (!candidates.length) return spellings;
  const dotMayGroup = inFiles([...batch.files.values()].filter((file) => file.dotMayGroup).map((file) => file.id));
  const tests = candidates.map((column) => `bool_or(${isUnusual(batch, column, dotMayGroup)})`);
  const [found] = await batch.session.all<{ unusual: (boolean | null)[] }>(
    `select [${tests.join(', ')}] as unusual from ${relation} where __error is null`,
  );

  for (const column of candidates.filter((_, index) => found!.unusual[index])) {
    const text = slot('text', column);
    if (isNumber(column.tree)) {
      const { decimal } = batch.source;
      const comma = decimal
        ? String(decimal === ',')
        : await settle(batch, relation, column, markQuestion(column, dotMayGroup));
      spellings[column.index] =
        `case when ${slot('native', column)} then ${text} else ${toPlainNumber(text, comma)} end`;
    } else {
      spellings[column.index] = toIsoMoment(text, await settle(batch, relation, column, orderQuestion(column)));
    }
  }
  return spellings;
}

function isUnusual(batch: Batch, column: ColumnPlan, dotMayGroup: string): string {
  const text = slot('text', column);
  if (!isNumber(column.tree)) return `not ${matches(text, ISO_MOMENT)}`;
  const unusual =
    batch.source.decimal === ','
      ? `not ${matches(text, '-?\\d+')}`
      : `not ${matches(text, PLAIN_NUMBER)} or ${dotMayGroup} and ${matches(text, TWO_WAY_NUMBER)}`;
  return `case when not ${slot('native', column)} then ${unusual} end`;
}

function markQuestion(column: ColumnPlan, dotMayGroup: string): Question {
  const text = `case when not ${slot('native', column)} then ${slot('text', column)} end`;
  const [dot, comma] = [matches(text, DOT_NUMBER), matches(text, COMMA_NUMBER)];
  return {
    first: `${dot} and not ${comma}`,
    second: `${comma} and not ${dot}`,
    open: `${matches(text, TWO_WAY_NUMBER)} and (contains(${text}, ',') or ${dotMayGroup})`,
    readings: 'a decimal point or a decimal comma',
    remedy: 'Set decimal: "." or decimal: "," on the source.',
  };
}

function orderQuestion(column: ColumnPlan): Question {
  const [a, b] = [1, 2].map(
    (group) => `try_cast(regexp_extract(${slot('text', column)}, ${literal(YEAR_LAST)}, ${group}) as integer)`,
  );
  return {
    first: `${a} between 1 and 12 and ${b} between 13 and 31`,
    second: `${a} between 13 and 31 and ${b} between 1 and 12`,
    open: `${a} between 1 and 12 and ${b} between 1 and 12 and ${a} <> ${b}`,
    readings: 'the month first or the day first',
    remedy: 'Set a format on the column, such as format: "%d/%m/%Y" or format: "%m/%d/%Y".',
  };
}

interface Votes {
  id: number;
  first: number;
  second: number;
  open: number;
  example: { line: string; text: string };
}

/** SQL that is true in the files that take the second reading. */
async function settle(batch: Batch, relation: string, column: ColumnPlan, question: Question): Promise<string> {
  const example = `{line: _line, text: ${slot('text', column)}}`;
  const files = await batch.session.all<Votes>(
    `select id, count_if(is_first)::integer as first, count_if(is_second)::integer as second, count_if(is_open)::integer as open,
      coalesce(arg_min(example, _row) filter (is_open), arg_min(example, _row) filter (is_second)) as example
    from (select ${fileIdOf('_row')}::integer as id, _row, ${example} as example, coalesce(${question.first}, false) as is_first,
      coalesce(${question.second}, false) as is_second, coalesce(${question.open}, false) as is_open from ${relation} where __error is null)
    group by id order by id`,
  );
  for (const { id, first, second, open, example } of files) {
    const [fewer, more] = [Math.min(first, second), Math.max(first, second)];
    // A few strays are rejects. But values that go both ways are trusted only to a reading that clearly rules.
    if (open ? more > 4 * fewer : more > fewer || !more) continue;
    const finding = more
      ? 'the column mixes both in this file'
      : 'no other value of the column in this file settles it';
    throw new DataError(
      `${batch.files.get(id)!.path} line ${example.line}, column "${column.name}": "${example.text}" is ambiguous. ` +
        `The file could have ${question.readings}, and ${finding}.\n${question.remedy}`,
    );
  }
  return inFiles(files.filter(({ first, second }) => second > first).map(({ id }) => id));
}
