import { fileIdOf } from '../readers/bronze.js';
import { ident, idents } from '../sql/quote.js';
import { namesOf, type BoundTable } from './bound-table.js';
import { sameValues } from './relations.js';
import { PROVENANCE } from './syntax/provenance.js';

/** The relation of `file_id` and `rank`, which orders the live files by path and then by delivery. */
export const FILE_ORDER = '__file_order';

/**
 * A query for one row of `rows` per value of `per`: the highest `order_by`, then the later path, then the later record.
 * What still ties goes by its values, so that the winner never depends on the order of arrival.
 */
export function pickWinners(table: BoundTable, rows: string, per: string[]): string {
  const values = namesOf(table.queryColumns).filter((name) => name !== '_row' && !name.startsWith('__'));
  const order = [
    ...table.orderBy.map((name) => ident('r', name)),
    'f.rank',
    `r.${PROVENANCE}`,
    ...values.map((name) => ident('r', name)),
  ];
  // Only repeated keys are sorted, since most keys are not.
  return `with __repeated as materialized (select ${idents(per)} from ${rows} group by all having count(*) > 1)
    select r.* from ${rows} r anti join __repeated d on ${sameValues('r', 'd', per)}
    union all
    (select r.* from ${rows} r semi join __repeated d on ${sameValues('r', 'd', per)}
     left join ${FILE_ORDER} f on f.file_id = ${fileIdOf(`r.${PROVENANCE}`)}
     qualify row_number() over (partition by ${idents(per, 'r')} order by ${order.map((by) => `${by} desc nulls last`).join(', ')}) = 1)`;
}
