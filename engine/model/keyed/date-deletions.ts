import type { Materialized, Session } from '../../duckdb/session.js';
import { ident, idents } from '../../sql/quote.js';
import { AS_OF, DELETED, timeOf, type BoundTable } from '../bound-table.js';

/**
 * With an `order_by` of its own, a dimension's deletions have no value there. Each gets its own time if that fits, and in
 * any case comes after the member's earlier rows. One that a later row does not come after is dropped.
 */
export function dateDeletions(session: Session, table: BoundTable, rows: string): Promise<Materialized> {
  const { name, type } = timeOf(table);
  const time = ident(name);
  const isTime = /^(DATE|TIMESTAMP)/.test(type);
  const step = isTime && type !== 'DATE' ? '+ interval 1 microsecond' : type === 'VARCHAR' ? `|| ' '` : '+ 1';
  const member = `partition by ${idents(table.identity)} order by ${AS_OF} nulls first`;
  const after = `try_cast(max(${time}) filter (not ${DELETED}) over (${member}) ${step} as ${type})`;
  return session.materialize(`from (
      select * replace (if(${DELETED}, coalesce(${time}, greatest(${after}, ${isTime ? `try_cast(${AS_OF} as ${type})` : 'null'})), ${time}) as ${time})
      from ${rows})
    qualify not ${DELETED} or coalesce(${time} < min(${time}) filter (not ${DELETED}) over (${member} rows between 1 following and unbounded following), true)`);
}
