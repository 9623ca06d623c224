import { SOURCE_HELPERS } from '../definition/pipeline.js';
import { namesOf, type Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { ident } from '../sql/quote.js';

/** A query with these columns and no rows. */
export function noRows(columns: readonly Column[]): string {
  return `select ${columns.map(({ name, type }) => `null::${type} as ${ident(name)}`).join(', ')} where false`;
}

/** Creates a temporary view, so that `name` in users' SQL reads the rows of `query`. */
export async function expose(session: Session, name: string, query: string): Promise<void> {
  await session.run(`create or replace temp view ${ident(name)} as ${query}\n`);
}

export function exposeSource(session: Session, name: string, query: string, bare: boolean): Promise<void> {
  return expose(session, name, bare ? `select * exclude (${SOURCE_HELPERS.join(', ')}) from (${query})` : query);
}

/** A join condition under which nulls equal each other. */
export function sameValues(left: string, right: string, columns: readonly string[]): string {
  return (
    columns.map((name) => `${ident(left, name)} is not distinct from ${ident(right, name)}`).join(' and ') || 'true'
  );
}

export async function hasRows(session: Session, query: string): Promise<boolean> {
  return (await session.all(`select 1 from (${query}) limit 1`)).length > 0;
}

/** DuckDB takes the intervals `1 month` and `30 days` for equal, so columns that hold any are also compared as text. */
export const withIntervals = (columns: readonly Column[]): string[] =>
  namesOf(columns.filter(({ type }) => /\bINTERVAL\b/.test(type)));
