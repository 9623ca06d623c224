import { namesOf, type Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { ident, idents } from '../../sql/quote.js';
import { noRows, withIntervals } from '../relations.js';

/** Queries for the rows that a relation has lost and gained. Each is absent if it is known to have none. */
export interface RowChange {
  gone?: string;
  came?: string;
}

type Difference = Record<keyof RowChange, { query: string; rows: number }>;

/**
 * The net change in `columns`: a row that is both removed and added cancels out. The removed rows also keep the column
 * `carried`, which is not compared.
 */
export async function difference(
  session: Session,
  columns: Column[],
  change: RowChange,
  carried?: string,
): Promise<Difference> {
  const names = idents(namesOf(columns));
  const { gone = noRows(columns), came = noRows(columns) } = change;
  const spelled = withIntervals(columns).map((name) => `, ${ident(name)}::varchar`);
  const { name } = await session.materialize(`select ${names}, sum(__sign)::bigint as __gain
      ${carried ? ', list(__carried) filter (__sign < 0) as __carried' : ''}
    from (select ${names}, -1 as __sign, ${carried ?? 'null'} as __carried from (${gone})
      union all select ${names}, 1, null from (${came}))
    group by ${names} ${spelled.join('')} having sum(__sign) <> 0`);
  const [counts] = await session.all<Record<keyof RowChange, string | null>>(
    `select sum(greatest(-__gain, 0)) as gone, sum(greatest(__gain, 0)) as came from ${name}`,
  );
  const repeated = (times: string) =>
    `select ${names} from (select *, unnest(range(${times})) as __copy from ${name} where ${times} > 0)`;
  const withCarried = `select ${names}, unnest(__carried[:-__gain]) as ${carried} from ${name} where __gain < 0`;
  return {
    gone: { query: carried ? withCarried : repeated('-__gain'), rows: Number(counts!.gone) },
    came: { query: repeated('__gain'), rows: Number(counts!.came) },
  };
}

/** One query for the rows of both sides of a change. */
export const bothSides = ({ gone, came }: RowChange): string =>
  [gone, came].flatMap((rows) => (rows ? `(${rows})` : [])).join(' union all by name ');

/** A change without the rows that both go and come. */
export async function netChange(session: Session, columns: Column[], change: RowChange): Promise<RowChange> {
  if (!change.gone) return change;
  const { gone, came } = await difference(session, columns, change);
  return { gone: gone.rows ? gone.query : undefined, came: came.rows ? came.query : undefined };
}
