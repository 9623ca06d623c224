import type { Column } from '../duckdb/column.js';
import { codeOf, DataError } from '../errors.js';
import { ident } from '../sql/quote.js';
import type { Transaction } from './database.js';
import { withViewsAside } from './dependent-views.js';
import { readColumns } from './table-columns.js';

/** The SQLSTATE codes of a failed cast: class 22 (data exception) and 42846 (cannot coerce). */
const CAST_FAILED = /^(22|42846)/;

/**
 * Alters a table in place to have the `wanted` columns, and refuses a change that would lose a stored value.
 * `owned` are the columns that Starlift made. Others are the user's, and stay.
 * With `afresh`, the caller writes every row again, so a column that changes type starts empty.
 */
export async function fitColumns(
  tx: Transaction,
  table: string,
  wanted: Column[],
  owned: string[],
  afresh = false,
): Promise<void> {
  const existing = new Map((await readColumns(tx, table)).map((column) => [column.name, column.type]));
  const changes: string[] = [];
  const altered: string[] = [];

  for (const name of owned.filter((name) => existing.has(name) && !wanted.some((column) => column.name === name))) {
    if ((await tx.query(`select from ${table} where ${ident(name)} is not null limit 1`)).length) {
      throw new DataError(
        `${table}, column "${name}": the pipeline no longer has this column, and dropping it would lose its values.\n` +
          `Put the column back, or drop it yourself: alter table ${table} drop column ${ident(name)};`,
      );
    }
    changes.push(`drop column ${ident(name)}`);
  }

  for (const { name, type } of wanted) {
    const stored = existing.get(name);
    if (!stored) changes.push(`add column ${ident(name)} ${type}`);
    else if (stored !== type) {
      const widens = isLongerText(stored, type);
      const converted = widens ? ident(name) : afresh ? 'null' : convert(ident(name), stored, type);
      if (!widens && !afresh) await assertLossless(tx, table, name, { stored, type, converted });
      changes.push(`alter column ${ident(name)} type ${type} using ${converted}`);
      altered.push(name);
    }
  }

  if (changes.length)
    await withViewsAside(tx, table, altered, () => tx.alter(`alter table ${table} ${changes.join(', ')}`));
}

/** Whether the change only raises a text column's length limit, which Postgres does without reading the table. */
function isLongerText(from: string, to: string): boolean {
  const size = (type: string) => (type === 'text' ? Infinity : Number(/^character varying\((\d+)\)$/.exec(type)?.[1]));
  return size(to) >= size(from);
}

/** SQL that converts a value: directly between two number types or two date types, and otherwise by way of text. */
function convert(value: string, from: string, to: string): string {
  const family = (type: string) =>
    /int$|integer|numeric|real|double/.test(type) ? 1 : /date|timestamp/.test(type) ? 2 : NaN;
  return family(from) === family(to) ? `${value}::${to}` : `${value}::text::${to}`;
}

async function assertLossless(
  tx: Transaction,
  table: string,
  name: string,
  { stored, type, converted }: { stored: string; type: string; converted: string },
): Promise<void> {
  const refuse = (finding: string, cause?: unknown) =>
    new DataError(
      `${table}, column "${name}": changing ${stored} to ${type} would lose data (${finding}).\n` +
        'Keep the type or choose a wider one, or run "starlift replay" to write the column afresh from bronze.',
      { cause },
    );
  const [lost] = await tx
    .query<{ value: string }>(
      `select left(${ident(name)}::text, 60) as value from ${table}
       where ${convert(`(${converted})`, type, stored)} is distinct from ${ident(name)} limit 1`,
    )
    .catch((error: unknown) => {
      throw CAST_FAILED.test(codeOf(error) ?? '') ? refuse((error as Error).message, error) : error;
    });
  if (lost) throw refuse(`"${lost.value}" would not stay as it is`);
}
