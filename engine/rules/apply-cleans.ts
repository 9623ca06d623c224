import type { Batch } from './batch.js';
import { readJsonText } from './cast/json-text.js';
import { prepareLeaf } from './cast/leaf.js';
import { isOneOf } from './cast/null-words.js';
import { isExempt, slot, type ColumnPlan } from './plan.js';
import { isNumber } from './type-tree.js';
import { addGuarded } from './user-sql.js';

export interface CleanedColumns {
  /**
   * SQL for the records with each column's `text` slot added. Empty text is null there, unless values are exact, and
   * a nested value has text leaves.
   */
  relation: string;
  /** By column, SQL for its misfit (see `extractedColumns`), which is null if the value has the right shape. */
  misfits: string[];
  /**
   * The columns whose `clean` returns a number, date or time, so that no decimal mark or date order has to be worked
   * out.
   */
  typed: Set<ColumnPlan>;
}

/** Runs each column's `nulls` and `clean` over the extracted records. */
export async function applyCleans(batch: Batch): Promise<CleanedColumns> {
  let relation = withOwnNulls(batch);
  const cleaned = batch.columns.filter((column) => column.clean);
  for (const column of cleaned) {
    const value = column.exactKey ? slot('found', column) : `nullif(${slot('found', column)}, '')`;
    const withValue = `(select *, ${value} as value from ${relation})`;
    const place = `the clean of column "${column.name}"`;
    relation = `(select * exclude (value) from ${await addGuarded(batch, withValue, column.clean!, slot('clean', column), place)})`;
  }
  const results = cleaned.map((column) => `${slot('clean', column)}.v`);
  const resultTypes = cleaned.length
    ? await batch.session.describe(`select ${results.join(', ')} from ${relation}`)
    : [];

  const typed = new Set<ColumnPlan>();
  const misfits: string[] = [];
  const texts = batch.columns.map((column) => {
    let text = slot('found', column);
    const misfit = [`__misfits[${column.index + 1}]`];
    if (column.clean) {
      const { type } = resultTypes[cleaned.indexOf(column)]!;
      const result = `${slot('clean', column)}.v`;
      text = `${/\]$|^(STRUCT|MAP)/.test(type) ? `to_json(${result})` : result}::varchar`;
      if (column.exactKey) text = `if(${isExempt(column)}, null, ${text})`;
      if (/^(DATE|TIME)/.test(type) || (isNumber(column.tree) && !/^(VARCHAR|JSON)/.test(type))) typed.add(column);
      misfit.push(`case when contains(${text}, chr(0)) then 'clean gave a NUL character' end`);
    }
    if (column.tree.kind === 'leaf') text = prepareLeaf(text, column.tree);
    else if (!column.structured) {
      const read = readJsonText(text, column.tree);
      misfit.push(read.misfit);
      text = read.value;
    }
    misfits.push(`coalesce(${misfit.join(', ')})`);
    return `${text} as ${slot('text', column)}`;
  });
  return { relation: `(select *, ${texts.join(', ')} from ${relation})`, misfits, typed };
}

/** The records with values from their files' paths filled in, and with each column's `nulls` turned into null. */
function withOwnNulls({ columns, extracted }: Batch): string {
  const replaced = (relation: string, values: string[], more: string[] = []) =>
    values.length ? `(select ${[`* replace (${values.join(', ')})`, ...more].join(', ')} from ${relation})` : relation;
  const found = (column: ColumnPlan) => slot('found', column);
  const fromPaths = columns.flatMap((column) =>
    column.inPath ? `coalesce(${found(column)}, ${column.inPath}) as ${found(column)}` : [],
  );
  const nullable = columns.filter(hasOwnNulls);
  const isListed = (column: ColumnPlan) => isOneOf(found(column), column.nulls!, !!column.exactKey);
  return replaced(
    replaced(extracted, fromPaths),
    nullable.map((column) => `if(${isListed(column)}, null, ${found(column)}) as ${found(column)}`),
    nullable.map((column) => `${isListed(column)} as ${slot('own_null', column)}`),
  );
}

export const hasOwnNulls = ({ nulls, structured }: ColumnPlan): boolean => !!nulls?.length && !structured;
