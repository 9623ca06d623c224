import type { Session } from './session.js';

export interface Writer {
  /** The transaction's id. */
  xid: string;
  /** The id of a table that it writes. */
  table: number;
}

/** The open transactions that have written in this database, by their locks, which every role may see. */
export function openWriters(session: Session): Promise<Writer[]> {
  return session.query(
    `with locks as (select * from pg_locks where granted)
     select min(own.transactionid::text::int8)::text as xid, written.relation as table
     from locks written join locks own using (virtualtransaction)
     where written.mode = 'RowExclusiveLock' and written.relation is not null
       and written.database = (select oid from pg_database where datname = current_database())
       and own.locktype = 'transactionid' and own.mode = 'ExclusiveLock'
     group by virtualtransaction, written.relation`,
  );
}
