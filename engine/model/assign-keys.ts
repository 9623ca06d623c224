import { typeOf, type Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { ident, idents } from '../sql/quote.js';
import { sameValues } from './relations.js';
import type { TableState } from './state/table-state.js';

/** One round of key matching: a row without a key takes that of an earlier row with equal values in `on`. */
export interface Pass {
  on: string[];
  /** A SQL condition that an earlier row must meet to pass its key on. */
  where?: string;
}

/**
 * A query for the earlier rows' keys as `__key`, and their `wanted` columns cast to the current types. A row is left
 * out if the cast changes one of its `exact` columns, since it could then match another member.
 */
export function inNewTypes(earlier: string, state: TableState, wanted: Column[], exact: string[]): string {
  const list = [`${ident(state.key!)} as __key`];
  const conditions = ['true'];
  for (const { name, type } of wanted) {
    const was = typeOf(state.stateColumns, name);
    const value = was ? `try_cast(e.${ident(name)} as ${type})` : `null::${type}`;
    list.push(`${value} as ${ident(name)}`);
    if (was && exact.includes(name))
      conditions.push(`try_cast(${value} as ${was}) is not distinct from e.${ident(name)}`);
  }
  return `select ${list.join(', ')} from (${earlier}) e where ${conditions.join(' and ')}`;
}

/**
 * Gives surrogate keys to `rows`, which must come from `numbered`. Each pass pairs the rows that have no key yet with
 * `earlier` rows whose `__key` is still free. The rest get new keys, in `order`. Also returns the next free key.
 */
export async function assignKeys(
  session: Session,
  rows: string,
  settings: { key: string; nextKey: number; order: string[]; earlier: string; prefer: string; passes: Pass[] },
): Promise<{ query: string; nextKey: number }> {
  const { key, nextKey, earlier, prefer, passes } = settings;
  const order = [...settings.order.map((name) => `r.${ident(name)} nulls first`), 'r.__id'].join(', ');
  const { name: keys } = await session.materialize('select 0::bigint as __id, 0::bigint as __key where false');
  const keyless = `${rows} r anti join ${keys} k on k.__id = r.__id`;

  for (const { on, where = 'true' } of passes) {
    const rank = (by: string) =>
      `row_number() over (${on.length ? `partition by ${idents(on)}` : ''} order by ${by}) as __n`;
    await session.run(`insert into ${keys}
      select r.__id, e.__key
      from (select r.*, ${rank(order)} from ${keyless}) r
      join (select *, ${rank(prefer)} from ${earlier} anti join ${keys} using (__key) where ${where}) e
        on ${sameValues('r', 'e', [...on, '__n'])}`);
  }
  const given = await session.run(
    `insert into ${keys} select r.__id, ${nextKey - 1} + row_number() over (order by ${order}) from ${keyless}`,
  );
  return {
    query: `select r.* exclude (__id), k.__key as ${ident(key)} from ${rows} r join ${keys} k on k.__id = r.__id`,
    nextKey: nextKey + given,
  };
}

/** Adds `__id`, the row's number from 0, to a temporary table. It uses `rowid`, unless a user's column hides that. */
export function numbered(table: string, columns: string[]): string {
  const hidden = columns.some((name) => name.toLowerCase() === 'rowid');
  return `(select *, ${hidden ? 'row_number() over () - 1' : 'rowid'} as __id from ${table})`;
}
