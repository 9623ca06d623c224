// What `verify` reads from the control tables.
import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import { UNCHANGED_RECORDS, type Delivery } from './ledger.js';

/** A row of the ledger with its counts. */
export interface Account extends Delivery {
  /** The ledger has its new path, but its rows in silver still have the old one. */
  moved: boolean;
  rejected: number;
  /** A repair let its rows go, because its file was nowhere. */
  dropped: boolean | null;
  /** Its rows in `starlift.rejects`. */
  stored_rejects: number;
}

export function readAccounts(db: Queryable, pipeline: string): Promise<Account[]> {
  return db.query<Account>(
    `select f.*, ${UNCHANGED_RECORDS}, coalesce(r.count, 0) as stored_rejects from starlift.files f
     left join (select _row / ${ROWS_PER_FILE} as file_id, count(*) from starlift.rejects where pipeline = $1 group by 1) r
       using (file_id)
     where pipeline = $1 order by file_id`,
    [pipeline],
  );
}

export interface PublishMark {
  /** The latest run that published a change. */
  run: number | null;
  /** A hash of the lake files that the pipeline's tables should have. */
  files: string | null;
  /** Some Delta table or CSV file has not yet been brought up to date with that run. */
  isBehind: boolean;
}

/** Values that change with every publish, so that `verify` can notice one. `isBusy` if a run holds the turn. */
export async function readPublishMark(db: Queryable, pipeline: string): Promise<PublishMark & { isBusy: boolean }> {
  const [mark] = await db.query<PublishMark & { isBusy: boolean }>(
    `select (select run_id from starlift.published where pipeline = $1) as run,
       (select md5(string_agg(path, ' ' order by path)) from starlift.lake_files where pipeline = $1) as files,
       exists (select from starlift.lake_tables where pipeline = $1 and not synced) as "isBehind",
       exists (select from starlift.control where pipeline = $1 and holds_turn) as "isBusy"`,
    [pipeline],
  );
  return mark!;
}
