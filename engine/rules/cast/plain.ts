import { literal } from '../../sql/quote.js';
import { slot, type ColumnPlan } from '../plan.js';
import { hasFamily, isNumber, partsOf, typeSql, type Leaf, type TypeTree } from '../type-tree.js';
import { matches } from './sql-forms.js';

export const decimalsOf = ({ family, scale }: Leaf) => (family === 'float' ? 30 : scale);

/**
 * SQL that is true for a number or time that is not plain. A plain value, such as -12.50 or 2024-03-31, is one that
 * DuckDB's own `try_cast` reads exactly, so it needs none of the slower, strict casts in this folder.
 */
export function isNotPlain(text: string, leaf: Leaf): string {
  if (leaf.zone) return 'true';
  const day = String.raw`[1-9]\d{3}-\d\d-\d\d`;
  const fraction = decimalsOf(leaf) ? String.raw`(\.\d{1,${decimalsOf(leaf)}})?` : '';
  const moment =
    leaf.family === 'date' || leaf.stored === 'timestamptz'
      ? day
      : String.raw`${day}([T ]\d\d:\d\d:\d\d${fraction}Z?)?`;
  const pattern = isNumber(leaf) ? String.raw`-?\d{1,30}${fraction}` : moment;
  // Any number of this length survives in the type.
  const tooLong =
    leaf.isExact && leaf.family === 'float' ? `length(${text}) > ${/^double|8$/.test(leaf.stored) ? 15 : 6} or ` : '';
  return `${tooLong}not ${matches(text, pattern)} or try_cast(${text} as ${typeSql(leaf)}) is null`;
}

/**
 * A query that returns a row if a nested column holds a value that is not plain. Undefined if the column's type always
 * needs the strict cast. One flat scan costs a fraction of taking every list apart to check it, and again to cast it.
 */
export function notPlainNestedValues(column: ColumnPlan, relation: string): string | undefined {
  const castsBare = (part: TypeTree) =>
    part.kind === 'leaf'
      ? isNumber(part) || hasFamily(part, 'text', 'date', 'timestamp')
      : part.kind === 'struct' || (part.kind === 'list' && part.length === undefined);
  if (!partsOf(column.tree).every(castsBare)) return undefined;

  const queries: string[] = [];
  const search = (type: TypeTree, rows: string) => {
    const tests = testsOf('v', type, rows);
    if (tests.length) queries.push(`select 1 from ${rows} where ${tests.join(' or ')}`);
  };
  const testsOf = (value: string, type: TypeTree, rows: string): string[] => {
    if (type.kind === 'struct')
      return type.fields.flatMap(({ name, type }) => testsOf(`${value}[${literal(name)}]`, type, rows));
    if (type.kind === 'leaf') {
      if (type.family !== 'text') return [`${value} is not null and (${isNotPlain(value, type)})`];
      return [`${value} = ''`, ...(type.size ? [`length(${value}) > ${type.size}`] : [])];
    }
    if (type.item.kind === 'leaf' && type.item.family === 'text' && !type.item.size)
      return [`list_contains(${value}, '')`];
    search(type.item, `(select unnest(${value}) as v from ${rows})`);
    return [];
  };
  search(column.tree, `(select ${slot('found', column)} as v from ${relation})`);
  return queries.join(' union all ');
}
