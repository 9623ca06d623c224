import { ident, literal } from '../sql/quote.js';
import type { CleanedColumns } from './apply-cleans.js';
import { readJsonText } from './cast/json-text.js';
import { castLeaf, leafReason, leafRule, prepareLeaf } from './cast/leaf.js';
import { castNested, nestedFault } from './cast/nested.js';
import { shown } from './cast/sql-forms.js';
import { castRounding } from './cast/times.js';
import { exemptsLacking, isExempt, slot, type ColumnPlan } from './plan.js';
import type { Spellings } from './settle-spellings.js';
import { typeSql } from './type-tree.js';

/** SQL for a column's default cast to its type, and for the reason if it cannot be cast. */
export function compileDefault({ default: text, tree, format }: ColumnPlan): { value: string; problem: string } {
  if (text === undefined) return { value: `null::${typeSql(tree)}`, problem: 'null' };
  if (tree.kind !== 'leaf') {
    const { value, misfit } = readJsonText(literal(text), tree);
    const fault = nestedFault(`(${value})`, tree, format) ?? 'null';
    return { value: castNested(`(${value})`, tree, format), problem: `coalesce(${misfit}, ((${fault})::varchar)[6:])` };
  }
  const prepared = tree.family === 'text' ? literal(text) : `(${prepareLeaf(literal(text), tree)})`;
  const value = castLeaf(prepared, tree, format);
  return {
    value,
    problem: `case when ${prepared} is not null and ${value} is null then ${leafReason(prepared, tree, format)} end`,
  };
}

const unlessExempt = (column: ColumnPlan) => (exemptsLacking(column) ? ` and not ${isExempt(column)}` : '');

const layer = (relation: string, additions: string[]) => `(select *, ${additions.join(', ')} from ${relation})`;

/**
 * Applies default, required, type and size. The result has each column under its own name, for checks to read, and its
 * `fault` slot: null, `rule:reason`, or `rule:=value` for a failed cast, whose reason is compiled only if it is needed.
 * A column of `ready` has each record's value either as text, or typed already in its `ready` slot.
 */
export function compileTyping(
  columns: ColumnPlan[],
  cleaned: CleanedColumns,
  { relation, plain, casts, rounded }: Spellings,
  ready: ColumnPlan[],
): string {
  const each = (step: string, sql: (column: ColumnPlan) => string) =>
    columns.map((column) => `${sql(column)} as ${slot(step, column)}`);

  const spelled = layer(relation, [
    ...each('plain', ({ index }) => plain[index]!),
    ...each('misfit', ({ index }) => cleaned.misfits[index]!),
    ...each(
      'empty',
      (column) =>
        `${slot('text', column)} is null${ready.includes(column) ? ` and ${slot('ready', column)} is null` : ''}${unlessExempt(column)}`,
    ),
  ]);
  const cast = layer(
    spelled,
    each('cast', (column) => {
      const [{ tree, format, index }, text] = [column, slot('plain', column)];
      const cast =
        casts[index] ??
        (tree.kind === 'leaf'
          ? (rounded.includes(column) ? castRounding : castLeaf)(text, tree, format)
          : castNested(text, tree, format));
      return ready.includes(column) ? `coalesce(${slot('ready', column)}, ${cast})` : cast;
    }),
  );
  const judged = layer(
    cast,
    each('fault', (column) => compileFault(column, casts[column.index] !== undefined)),
  );
  return layer(
    judged,
    columns.map((column) => `${compileValue(column)} as ${ident(column.name)}`),
  );
}

function compileFault(column: ColumnPlan, allFit: boolean): string {
  const { tree, format } = column;
  const [text, misfit] = [slot('text', column), slot('misfit', column)];
  const cases = [`when ${misfit} is not null then 'type:' || ${misfit}`];
  if (column.clean) {
    const found = `coalesce(${shown(slot('found', column))}, 'an empty value')`;
    cases.push(
      `when ${slot('clean', column)} is null${unlessExempt(column)} then 'clean:the clean expression fails on ' || ${found}`,
    );
  }
  if (column.required && column.default === undefined) {
    cases.push(`when ${slot('empty', column)} then 'required:the value is required, but is empty or missing'`);
  }
  if (tree.kind !== 'leaf') {
    return `case ${cases.join(' ')} else ${(!allFit && nestedFault(text, tree, format)) || 'null'} end`;
  }
  if (!allFit && (tree.family !== 'text' || tree.size)) {
    cases.push(`when ${slot('cast', column)} is null and ${text} is not null
      then ${leafRule(slot('plain', column), tree)} || ':=' || ${text}`);
  }
  return `case ${cases.join(' ')} end`;
}

function compileValue(column: ColumnPlan): string {
  const [text, fault, cast] = [slot('text', column), slot('fault', column), slot('cast', column)];
  const fallback = compileDefault(column).value;
  const cases: string[] = [];
  if (column.on_fail === 'default') cases.push(`when ${fault} is not null then ${fallback}`);
  if (column.on_fail === 'truncate' && column.tree.kind === 'leaf' && column.tree.size) {
    cases.push(`when ${cast} is null and ${text} is not null then left(${text}, ${column.tree.size})`);
  }
  if (column.default !== undefined) cases.push(`when ${slot('empty', column)} then ${fallback}`);
  return cases.length ? `case ${cases.join(' ')} else ${cast} end` : cast;
}

const checkFailed = (column: ColumnPlan) => {
  const [check, fault] = [slot('check', column), slot('fault', column)];
  const applies = column.on_fail === 'truncate' ? `coalesce(starts_with(${fault}, 'size:'), true)` : `${fault} is null`;
  return `(${applies}${unlessExempt(column)} and (${check} is null or ${check}.v is false))`;
};

/** SQL for the value that silver stores, over the typed columns and the `check` slots. */
export function compileFinalValue(column: ColumnPlan): string {
  const value =
    column.check && column.on_fail === 'default'
      ? `case when ${checkFailed(column)} then ${compileDefault(column).value} else ${ident(column.name)} end`
      : ident(column.name);
  return `(${value})::${typeSql(column.tree)}`;
}

/** SQL for the list of a record's failed rules, used defaults and `counted` changes, each as {index, note}; null if it has none. */
export function compileNotes(columns: ColumnPlan[], counted: Spellings['counted']): string {
  const notes = columns.flatMap((column) => {
    const fault = slot('fault', column);
    const found: [when: string, note: string][] = [[`${fault} is not null`, fault]];
    if (column.check) {
      const value = `coalesce(${shown(`${ident(column.name)}::varchar`)}, 'an empty value')`;
      const verb = `case when ${slot('check', column)} is null then ' breaks' else ' fails' end`;
      found.push([
        checkFailed(column),
        `'check:' || ${value} || ${verb} || ${literal(` the check ${column.check.trim()}`)}`,
      ]);
    }
    if (column.default !== undefined) {
      const empty = `${fault} is null and ${slot('empty', column)}`;
      const used = [empty, ...(column.on_fail === 'default' ? found.map(([when]) => when) : [])];
      found.push([`(${used.join(' or ')})`, `'default:'`]);
    }
    for (const { rule, when } of counted.filter((each) => each.column === column))
      found.push([when, literal(`${rule}:`)]);
    return found.map(([when, note]) => ({
      when,
      note: `case when ${when} then {index: ${column.index}, note: ${note}} end`,
    }));
  });
  return `case when __error is not null then [{index: -1, note: 'record:' || __error}]
    when ${notes.map(({ when }) => when).join(' or ')}
    then list_filter([${notes.map(({ note }) => note).join(', ')}], lambda note: note is not null) end`;
}
