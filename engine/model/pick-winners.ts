import { hasDeletes } from '../definition/pipeline.js';
import { namesOf, typeOf, type Column } from '../duckdb/column.js';
import type { Materialized, Session } from '../duckdb/session.js';
import { fileIdOf } from '../readers/bronze.js';
import { ident, idents } from '../sql/quote.js';
import { DELETED, POSITION, type BoundTable } from './bound-table.js';
import { SMALL_TABLE } from './change/update.js';
import { sameValues } from './relations.js';
import { PROVENANCE } from './syntax/provenance.js';

/** The relation of `file_id` and `rank`, which orders the live files by path and then by delivery. */
export const FILE_ORDER = '__file_order';

const WITH_FILE_RANK = `left join ${FILE_ORDER} f on f.file_id = ${fileIdOf(`r.${PROVENANCE}`)}`;

const valuesOf = ({ queryColumns }: BoundTable) =>
  namesOf(queryColumns).filter((name) => name !== '_row' && !name.startsWith('__'));

/**
 * What makes one row `r` later than another: a higher `order_by`, then the later path, then the later record. What still
 * ties goes by its values, so that the order never depends on that of arrival.
 */
function precedenceOf(table: BoundTable): string[] {
  const last = [...(hasDeletes(table) ? [DELETED] : []), ...valuesOf(table)];
  return [
    ...table.orderBy.map((name) => ident('r', name)),
    'f.rank',
    `r.${PROVENANCE}`,
    ...last.map((name) => ident('r', name)),
  ];
}

/** For `partial`: a temporary table in which each null is filled with the latest earlier value of the same key. */
export function fillNulls(session: Session, table: BoundTable, rows: string): Promise<Materialized> {
  const filled = valuesOf(table).filter((name) => ![...table.identity, ...table.orderBy].includes(name));
  const list = namesOf(table.queryColumns).map((name) => {
    if (!filled.includes(name)) return ident('r', name);
    const value = `last_value(${ident('r', name)} ignore nulls) over earlier`;
    return `${hasDeletes(table) ? `if(r.${DELETED}, null, ${value})` : value} as ${ident(name)}`;
  });
  const order = precedenceOf(table).map((by) => `${by} nulls first`);
  return session.materialize(`select ${list.join(', ')} from ${rows} r ${WITH_FILE_RANK}
    window earlier as (partition by ${idents(table.identity, 'r')} order by ${order.join(', ')} rows unbounded preceding)
    ${table.ordered ? `order by ${POSITION}` : ''}`);
}

/** A temporary table with the latest row of `rows` and `earlier` for each value of `per`. */
export async function pickWinners(
  session: Session,
  table: BoundTable,
  per: string[],
  rows: Materialized,
  earlier?: string,
): Promise<Materialized> {
  const candidates = earlier ? `(from ${rows.name} union all ${earlier})` : rows.name;
  // Only the rows of repeated keys are sorted, since most keys occur once.
  const repeated = await repeatedKeys(session, table.queryColumns, per, candidates, earlier ? 0 : rows.rows);
  if (!repeated.rows && !earlier) return rows;

  const order = precedenceOf(table).map((by) => `${by} desc nulls last`);
  const winners = `select r.* from ${candidates} r anti join ${repeated.name} d on ${sameValues('r', 'd', per)}
    union all
    (select r.* from ${candidates} r semi join ${repeated.name} d on ${sameValues('r', 'd', per)} ${WITH_FILE_RANK}
     qualify row_number() over (partition by ${idents(per, 'r')} order by ${order.join(', ')}) = 1)`;
  return session.materialize(`from (${winners}) ${table.ordered ? `order by ${POSITION}` : ''}`);
}

/** A temporary table of the values of `per` that occur more than once. `count` is the relation's size, if that is known. */
export async function repeatedKeys(session: Session, columns: Column[], per: string[], name: string, count?: number) {
  const rows = count ?? (await session.number(`select count(*) from ${name}`));
  const limit = (await areDistinctIds(session, columns, per, { name, rows })) ? 'limit 0' : '';
  return session.materialize(`select ${idents(per)} from ${name} group by all having count(*) > 1 ${limit}`);
}

/** A bitmap of all possible ids takes less memory than a hash table, as long as the mean gap is below this. */
const MAX_GAP = 64;
/** The most bits that DuckDB's `bitstring_agg` takes. */
const MAX_BITS = 1e9;

/** Whether `per` is one of the `columns`, of whole numbers that are close together, none of them null or repeated. */
async function areDistinctIds(session: Session, columns: Column[], per: string[], { name, rows }: Materialized) {
  if (rows <= SMALL_TABLE || per.length > 1 || !/^(BIGINT|INTEGER)$/.test(typeOf(columns, per[0]!) ?? '')) return false;
  const id = ident(per[0]!);
  const [range] = await session.all<{ least: string; greatest: string }>(
    `select min(${id})::varchar as least, max(${id})::varchar as greatest from ${name} having count(${id}) = count(*)`,
  );
  if (!range || BigInt(range.greatest) - BigInt(range.least) >= Math.min(MAX_BITS, rows * MAX_GAP)) return false;
  const bits = `bitstring_agg(${id}::bigint, '${range.least}'::bigint, '${range.greatest}'::bigint)`;
  return (await session.number(`select bit_count(${bits}) from ${name}`)) === rows;
}
