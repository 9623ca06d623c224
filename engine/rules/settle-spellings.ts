import { fileIdOf } from '../readers/bronze.js';
import { literal } from '../sql/quote.js';
import { usesQuickPath } from '../tuning.js';
import { hasOwnNulls, type CleanedColumns } from './apply-cleans.js';
import type { Batch } from './batch.js';
import { isNullWord, takesNullWords } from './cast/null-words.js';
import { CURRENCY, DECORATION, PLAIN_NUMBER, TWO_WAY_NUMBER, undecorate } from './cast/numbers.js';
import { decimalsOf, isNotPlain, notPlainNestedValues } from './cast/plain.js';
import { matches } from './cast/sql-forms.js';
import { ISO_MOMENT, toIsoMoment, tooFine } from './cast/times.js';
import { slot, type ColumnPlan } from './plan.js';
import { settleMarks } from './settle-marks.js';
import { hasFamily, isNumber, isTemporal, typeSql, type Leaf } from './type-tree.js';
import { countVotes, decide, inFiles, orderQuestion } from './votes.js';

export interface Spellings {
  /** The cleaned records, without null words, currencies' signs and unusual minus signs in their `text` slots. */
  relation: string;
  /** By column, SQL that respells its text as a plain number or an ISO date. */
  plain: string[];
  /** By column, a simple `try_cast`, if that reads all of the batch's values exactly. */
  casts: (string | undefined)[];
  /** The columns that have seconds to round. */
  rounded: ColumnPlan[];
  /** Changes to values that are no faults but are counted, such as rounding: the rule's name, and SQL for when. */
  counted: { column: ColumnPlan; rule: string; when: string }[];
}

type Tests = Record<string, [columns: ColumnPlan[], test: (column: ColumnPlan) => string]>;

/** Runs all tests in one scan, and returns for each test the columns in which some record meets it. */
async function havingSome<Named extends Tests>({ session }: Batch, relation: string, tests: Named) {
  const all = Object.values(tests).flatMap(([columns, test]) => columns.map((column) => `bool_or(${test(column)})`));
  const [row] = all.length
    ? await session.all<{ found: (boolean | null)[] }>(
        `select [${all.join(', ')}] as found from ${relation} where __error is null`,
      )
    : [];
  const passing = Object.entries(tests).map(([name, [columns]]) => [name, columns.filter(() => row!.found.shift())]);
  return Object.fromEntries(passing) as Record<keyof Named, ColumnPlan[]>;
}

const textOf = (column: ColumnPlan) => slot('text', column);
const holds = (column: ColumnPlan, pattern: string) => `regexp_matches(${textOf(column)}, ${literal(pattern)})`;

/**
 * Works out how the batch's files write their values. Most columns hold only plain values (see `isNotPlain`): those
 * cost one scan here, and need no strict cast later. `isPartial` says that the shredder has already cast some number
 * columns. If their text is needed to infer the decimal mark, the result is undefined.
 */
export async function settleSpellings(
  batch: Batch,
  cleaned: CleanedColumns,
  isPartial: boolean,
): Promise<Spellings | undefined> {
  const { columns } = batch;
  const dotMayGroup = inFiles(
    [...batch.files.values()].filter((file) => file.table?.dotMayGroup).map((file) => file.id),
  );
  const candidates = columns.filter(
    (column) =>
      !cleaned.typed.has(column) &&
      (isNumber(column.tree) || (hasFamily(column.tree, 'date', 'timestamp') && !column.format)),
  );
  const castsPlainly = usesQuickPath('plain-casts');
  // Exact values are cast as they stand, so there is nothing to work out about them.
  const loose = (some: ColumnPlan[]) => some.filter(({ exactKey }) => !exactKey);
  // Tests for null words and for seconds to round. Neither is plain, so a column of plain values skips them.
  const oddities = (some: ColumnPlan[]) =>
    ({
      worded: [loose(some).filter(({ nulls }) => nulls?.length !== 0), (column) => isNullWord(textOf(column))],
      rounded: [
        loose(some).filter(({ tree }) => isTemporal(tree)),
        (column) => holds(column, tooFine(column.tree as Leaf)),
      ],
    }) satisfies Tests;
  const { notSimple, ...others } = await havingSome(batch, cleaned.relation, {
    notSimple: [candidates, (column) => (castsPlainly ? isNotSimple(batch, column, dotMayGroup) : 'true')],
    ...oddities(
      columns.filter(
        (column) => column.tree.kind === 'leaf' && takesNullWords(column.tree) && !candidates.includes(column),
      ),
    ),
  });
  const casts: Spellings['casts'] = [];
  for (const column of candidates) if (!notSimple.includes(column)) casts[column.index] = bareCast(column);
  for (const column of columns.filter(({ structured, format }) => castsPlainly && structured && !format)) {
    const notPlain = notPlainNestedValues(column, cleaned.relation);
    if (notPlain && !(await batch.session.all(`${notPlain} limit 1`)).length) casts[column.index] = bareCast(column);
  }

  const { decorated, unusual, ...found } = await havingSome(batch, cleaned.relation, {
    ...oddities(notSimple),
    decorated: [loose(notSimple).filter(({ tree }) => isNumber(tree)), (column) => holds(column, DECORATION)],
    unusual: [
      loose(notSimple),
      (column) => `not ${isNullWord(textOf(column))} and (${isUnusual(batch, column, dotMayGroup)})`,
    ],
  });
  const worded = [...others.worded, ...found.worded];
  const rounded = [...others.rounded, ...found.rounded];
  const counted = columns.flatMap((column) => {
    const nulls = [
      ...(hasOwnNulls(column) ? [slot('own_null', column)] : []),
      ...(worded.includes(column) ? [slot('word', column)] : []),
    ];
    const isRounded = `${slot('fault', column)} is null and ${holds(column, tooFine(column.tree as Leaf))}`;
    return [
      ...(nulls.length ? [{ column, rule: 'null', when: `(${nulls.join(' or ')})` }] : []),
      ...(rounded.includes(column) ? [{ column, rule: 'rounded', when: `(${isRounded})` }] : []),
    ];
  });
  const relation = await withBareValues(batch, cleaned.relation, worded, decorated);

  const plain = columns.map(textOf);
  for (const column of unusual.filter(({ tree }) => !isNumber(tree))) {
    const question = orderQuestion(column);
    const dayFirst = decide(batch, column, question, await countVotes(batch, relation, column, question));
    plain[column.index] = toIsoMoment(textOf(column), inFiles(dayFirst));
  }
  const numbers = loose(candidates).filter(({ tree }) => isNumber(tree));
  const respelled = await settleMarks(batch, {
    relation,
    unusual: numbers.filter((column) => unusual.includes(column)),
    usual: numbers.filter((column) => !unusual.includes(column)),
    dotMayGroup,
    isPartial,
  });
  for (const [{ index }, spelling] of respelled ?? []) [plain[index], casts[index]] = [spelling, undefined];
  return respelled && { relation, plain, casts, rounded, counted };
}

/** Turns null words into null, and strips currency signs, except in a file that mixes currencies in the column. */
async function withBareValues(
  { session, files, drift }: Batch,
  relation: string,
  worded: ColumnPlan[],
  decorated: ColumnPlan[],
): Promise<string> {
  const values = [];
  for (const column of new Set([...worded, ...decorated])) {
    let value = textOf(column);
    if (decorated.includes(column)) {
      const signed = await session.all<{ id: number; signs: string[] }>(
        `select ${fileIdOf('_row')}::integer as id, list(distinct sign) as signs
        from (select _row, regexp_extract(${value}, ${literal(CURRENCY)}) as sign from ${relation} where __error is null)
        where sign <> '' group by id order by id`,
      );
      const mixed = signed.filter(({ signs }) => signs.length > 1);
      const [first, ...later] = signed.filter(({ signs }) => signs.length === 1);
      const other = later.find(({ signs }) => signs[0] !== first!.signs[0]);
      if (other)
        drift.doubt(
          `"${column.name}" is in ${first!.signs[0]} in one file and in ${other.signs[0]} in another. Read the sign as a column, with clean`,
          files.get(other.id)!.path,
        );
      value = undecorate(value, `not ${inFiles(mixed.map(({ id }) => id))}`);
    }
    values.push(
      `${worded.includes(column) ? `if(${isNullWord(textOf(column))}, null, ${value})` : value} as ${textOf(column)}`,
    );
  }
  const words = worded.map((column) => `, ${isNullWord(textOf(column))} as ${slot('word', column)}`);
  return values.length ? `(select * replace (${values.join(', ')}) ${words.join('')} from ${relation})` : relation;
}

/**
 * The slot that a simple cast reads. A plain value needs no trimming, so without a `clean` that is the value as
 * extracted.
 */
const bareText = (column: ColumnPlan) => slot(column.clean ? 'text' : 'found', column);
const bareCast = (column: ColumnPlan) => `try_cast(${bareText(column)} as ${typeSql(column.tree)})`;

function isNotSimple(batch: Batch, column: ColumnPlan, dotMayGroup: string): string {
  const text = bareText(column);
  const faults = [isNotPlain(text, column.tree as Leaf)];
  if (isNumber(column.tree) && decimalsOf(column.tree as Leaf)) {
    if (batch.source.decimal === ',') faults.push(`contains(${text}, '.')`);
    else if (dotMayGroup !== 'false') faults.push(`${dotMayGroup} and ${matches(text, TWO_WAY_NUMBER)}`);
  }
  return `${text} ${column.exactKey ? 'is not null' : `<> ''`} and (${faults.join(' or ')})`;
}

function isUnusual(batch: Batch, column: ColumnPlan, dotMayGroup: string): string {
  const text = slot('text', column);
  if (!isNumber(column.tree)) return `not ${matches(text, ISO_MOMENT)}`;
  const unusual =
    batch.source.decimal === ','
      ? `not ${matches(text, '-?\\d+')}`
      : `not ${matches(text, PLAIN_NUMBER)} or ${hasFamily(column.tree, 'integer') || dotMayGroup} and ${matches(text, TWO_WAY_NUMBER)}`;
  return `case when not ${slot('native', column)} then ${unusual} end`;
}
