import { namesOf, type Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { withIntervals } from '../../model/relations.js';
import { difference } from '../../model/state/difference.js';
import { ident, idents } from '../../sql/quote.js';
import type { RowDifference, RowSample } from './verification.js';

const SHOWN_ROWS = 5;
const SHOWN_CHARACTERS = 200;

/** By type, the relative difference that is allowed between two sums of the same numbers. */
const TOLERANCE: Record<string, number> = { DOUBLE: 1e-9, FLOAT: 1e-6 };

export interface Leeway {
  /** The floats may be sums, which come out a little differently in another order. */
  hasSums?: boolean;
  /** A key column to ignore. Without a grain, keys follow a row's values, so a slightly different sum changes them. */
  looseKey?: string;
}

/** Compares two queries by row count and checksum, which takes no memory. They are nearly always equal. */
export async function haveSameChecksum(session: Session, columns: Column[], ...queries: [string, string]) {
  const texts = withIntervals(columns).map((name) => `, ${ident(name)}::varchar`);
  // Hashed twice, since DuckDB only mixes the last column's hash into the others', and a sum could then miss a swap.
  const sums = queries.map(
    (query) => `select count(*), sum(hash(hash(${idents(namesOf(columns))}${texts.join('')}))) from (${query})`,
  );
  return (await session.all(sums.join(' union '))).length === 1;
}

/** Compares two relations as bags of rows. JSON is equal if it means the same, since Postgres respells it. */
export async function compareRows(
  session: Session,
  columns: Column[],
  expected: string,
  found: string,
  leeway: Leeway = {},
): Promise<RowDifference> {
  const { gone, came } = await difference(session, columns, { gone: expected, came: found });
  let sides = [gone.query, came.query];
  const floats = leeway.hasSums ? columns.filter(({ type }) => type in TOLERANCE) : [];
  if (gone.rows && came.rows && (floats.length || columns.some(hasJson))) {
    const others = columns.filter((column) => !floats.includes(column) && column.name !== leeway.looseKey);
    sides = await withoutPairs(session, sides, others, floats, expected);
  }
  const result = {
    missing: await sample(session, columns, sides[0]!),
    extra: await sample(session, columns, sides[1]!),
  };
  await session.dropTemporaries();
  return result;
}

const hasJson = ({ type }: Column) => /\bJSON\b/.test(type);

/** Removes the pairs of rows, one from each side, that are equal in `others` and nearly equal in `floats`. */
async function withoutPairs(session: Session, sides: string[], others: Column[], floats: Column[], expected: string) {
  const same = others.map((column) => `${hasJson(column) ? meaningOf(column) : ident('r', column.name)}::varchar`);
  // Sort as floats before doubles, so that rounding noise in one column does not outweigh the next column.
  const order = ['float', 'double'].flatMap((type) => floats.map(({ name }) => `try_cast(${ident(name)} as ${type})`));
  const ranked: string[] = [];
  for (const side of sides) {
    const { name } = await session.materialize(
      `select *, row_number() over (partition by __same order by ${order.join(', ') || '__same'}) as __rank
       from (select *, md5(to_json([${same.join(', ')}]::varchar[])) as __same from (${side}) r)`,
    );
    ranked.push(name);
  }
  const conditions = ['a.__same = b.__same', 'a.__rank = b.__rank'];
  for (const { name, type } of floats) {
    const [a, b, value] = [ident('a', name), ident('b', name), ident(name)];
    // The error of a sum whose terms cancel depends on their size, which the column's largest value approximates.
    const largest = await session.number(`select max(abs(${value})) from (${expected}) where isfinite(${value})`);
    const allowed = `${TOLERANCE[type]} * (1 + ${largest * 1e-5} + abs(${a}))`;
    conditions.push(`(${a} is not distinct from ${b} or (isfinite(${a}) and abs(${a}::double - ${b}) <= ${allowed}))`);
  }
  const pairs = await session.materialize(
    `select a.__same, a.__rank from ${ranked[0]} a join ${ranked[1]} b on ${conditions.join(' and ')}`,
  );
  return ranked.map((side) => `from ${side} anti join ${pairs.name} using (__same, __rank)`);
}

/** SQL for a hash of a JSON value in the row `r`, whatever its spacing, the order of its keys and its numbers' spelling. */
function meaningOf({ name }: Column): string {
  const exact = `try_cast(atom::varchar as hugeint)`;
  const number = `if(${exact}::double = atom::double, ${exact}::varchar, atom::double::varchar)`;
  // Of a repeated key, Postgres keeps the last.
  return `(select sum(hash(hash(fullkey, leaf))) from (
    select fullkey, arg_max(case when type in ('DOUBLE', 'BIGINT', 'UBIGINT') then ${number}
      else type || coalesce(atom::varchar, '') end, id) as leaf
    from json_tree(to_json(${ident('r', name)})) group by fullkey))`;
}

async function sample(session: Session, columns: Column[], query: string): Promise<RowSample> {
  const count = await session.number(`select count(*) from (${query})`);
  if (!count) return { count, rows: [] };
  const first = `select ${idents(namesOf(columns))} from (${query}) order by all limit ${SHOWN_ROWS}`;
  return {
    count,
    rows: await session.all(`select left(columns(*)::varchar, ${SHOWN_CHARACTERS}) as "\\0" from (${first})`),
  };
}
