import { namesOf, type Column } from '../../duckdb/column.js';
import { castTo } from '../../duckdb/parquet-columns.js';
import type { Materialized, Session } from '../../duckdb/session.js';
import { ident, idents, literal } from '../../sql/quote.js';
import { sameValues } from '../relations.js';

/** A temporary table of distinct values of the columns `by`, with which rows are filtered. */
export interface Keys extends Materialized {
  by: Column[];
  /**
   * The same values as `in (...)` conditions on a row `s`. DuckDB pushes a list, unlike a join, through groups and
   * windows and down to the files, where it skips the row groups without those values.
   */
  lists: string[];
}

/** Past this many values, parsing a list costs more than it saves. */
const MAX_LISTED = 20_000;
const LISTED_COLUMNS = 3;

/** Whether equal values of a type are always the same value, and survive being written as text. */
export const isExact = (type: string): boolean =>
  /^(U?(TINY|SMALL|BIG)INT|U?INTEGER|DECIMAL\(\d+,\d+\)|VARCHAR|BOOLEAN|UUID|DATE|TIME|TIMESTAMP( WITH TIME ZONE)?)$/.test(
    type,
  );

/** The values that any of these queries has in the columns `by`. */
export async function keysOf(session: Session, by: Column[], queries: string[]): Promise<Keys> {
  const all = queries.map((query) => `select ${castTo(by)} from (${query})`).join(' union all ');
  const keys = await session.materialize(`select distinct ${idents(namesOf(by))} from (${all})`);
  return { ...keys, by, lists: await listsOf(session, keys, by) };
}

/** A query for the rows that have one of these keys. */
export function among(query: string, { name, by, lists }: Keys): string {
  const isListed = `exists (from ${name} k where ${sameValues('s', 'k', namesOf(by))})`;
  return `select * from (${query}) s where ${[isListed, ...lists].join(' and ')}`;
}

async function listsOf(session: Session, { name: keys, rows }: Materialized, by: Column[]): Promise<string[]> {
  if (!rows) return ['false'];
  const names = namesOf(by.filter(({ type }) => isExact(type))).slice(0, LISTED_COLUMNS);
  if (!names.length || rows > MAX_LISTED * 10) return [];
  const [found] = await session.all<{ lists: string }>(
    `select to_json([${names.map((name) => `list(distinct ${ident(name)}::varchar)`).join()}]) as lists from ${keys}`,
  );
  return (JSON.parse(found!.lists) as (string | null)[][]).flatMap((values, index) => {
    // A NUL character in a literal would cut the SQL short.
    if (values.length > MAX_LISTED || values.some((value) => value?.includes('\0'))) return [];
    const column = ident('s', names[index]!);
    const listed = values.flatMap((value) => (value === null ? [] : literal(value)));
    const tests = [
      ...(listed.length ? [`${column} in (${listed.join()})`] : []),
      ...(values.includes(null) ? [`${column} is null`] : []),
    ];
    return `(${tests.join(' or ')})`;
  });
}
