import { DataError, DefinitionError, messageOf } from '../errors.js';
import type { Batch } from './batch.js';
import { slot } from './plan.js';

/** Puts a user's SQL in brackets. The line breaks keep a trailing comment from swallowing the closing one. */
export const enclosed = (sql: string): string => `(\n${sql}\n)`;

const MAX_THROWING_RECORDS = 2000;
const VALUE_FAULT = /^(Conversion|Invalid Input|Out of Range|Invalid|Divide by Zero|Not implemented) Error/;

/** Adds each check's result, in its column's `check` slot, to a relation of typed records. */
export async function addChecks(batch: Batch, typed: string): Promise<string> {
  for (const column of batch.columns.filter(({ check }) => check))
    typed = await addGuarded(
      batch,
      typed,
      column.check!,
      slot('check', column),
      `the check of column "${column.name}"`,
    );
  return typed;
}

/**
 * Adds to `relation` the column `name`: a struct whose `v` is the user's expression, or null where that throws.
 * `try` refuses subqueries and volatile functions, so those are evaluated apart and joined back.
 */
export async function addGuarded(
  batch: Batch,
  relation: string,
  expression: string,
  name: string,
  place: string,
): Promise<string> {
  const { session } = batch;
  const result = `{v: ${enclosed(expression)}}`;
  const guarded = `(select *, try(${result}) as ${name} from ${relation})`;
  try {
    await session.describe(guarded);
    return guarded;
  } catch (cause) {
    if (!/TRY can not be used/i.test(messageOf(cause))) {
      session.signal.throwIfAborted();
      throw new DefinitionError(`Source "${batch.source.name}", ${place}: ${messageOf(cause).split('\n')[0]}`, {
        cause,
      });
    }
  }

  const results = batch.tempTable('results');
  await session.run(`create temp table ${results} as select _row, ${result} as ${name} from ${relation} limit 0`);
  let throwing = 0;
  // Bisects a range of records until each record on which the expression throws is isolated.
  const evaluate = async (low: string, high: string): Promise<void> => {
    const records = `(from ${relation} where __error is null and _row between ${low} and ${high})`;
    try {
      await session.run(`insert into ${results} select _row, ${result} from ${records}`);
    } catch (cause) {
      if (!VALUE_FAULT.test(messageOf(cause))) throw cause;
      const [range] = await session.all<{ first: string; middle: string; last: string }>(
        `select min(_row) as first, quantile_disc(_row, 0.5) as middle, max(_row) as last
        from ${batch.extracted} where _row between ${low} and ${high}`,
      );
      if (range && range.first !== range.last) {
        await evaluate(range.first, range.middle);
        await evaluate(`${range.middle}::bigint + 1`, range.last);
      } else if (++throwing > MAX_THROWING_RECORDS) {
        throw new DataError(
          `Source "${batch.source.name}", ${place} fails on more than ${MAX_THROWING_RECORDS} records: ` +
            `${messageOf(cause).split('\n')[0]}\nUse try_cast in it, or make its subquery return one row.`,
          { cause },
        );
      }
    }
  };
  await evaluate('0', String(2n ** 63n - 1n));
  return `(from ${relation} left join ${results} using (_row))`;
}
