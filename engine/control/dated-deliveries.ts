import type { DatedDelivery } from '../model/keyed/timeline.js';
import type { Queryable } from '../postgres/database.js';

/**
 * A keyed source's deliveries in order of arrival, each with the start of its run. It includes those that the run `runId`
 * loads, and shows them as they will be after its `undo`.
 */
export function readDatedDeliveries(
  db: Queryable,
  pipeline: string,
  source: string,
  runId = 0,
  undo?: { run: number; isUndone: boolean },
): Promise<DatedDelivery[]> {
  return db.query<DatedDelivery>(
    `select file_id as id, run_id as run, path, read, replaces, compared ->> 'extent' as extent, run_id = $3 as "isNew",
       case when run_id = $4 then $5 else undone end as undone, (extract(epoch from started_at) * 1e6)::bigint as at
     from (select file_id, run_id, path, read, replaces, compared, undone from starlift.files where pipeline = $1 and source = $2
           union all select file_id, run_id, path, read, replaces, compared, false from starlift.run_files
           where run_id = $3 and source = $2 and action = 'load') deliveries
       join starlift.control using (run_id)
     order by file_id`,
    [pipeline, source, runId, undo?.run, undo?.isUndone],
  );
}

/** Whether a run that read this source was undone after the run `since`. */
export async function hasUndoSince(db: Queryable, pipeline: string, source: string, since: number): Promise<boolean> {
  const undone = await db.query(
    `select from starlift.control c where pipeline = $1 and undone_by > $3
       and exists (select from starlift.files f where f.run_id = c.run_id and source = $2) limit 1`,
    [pipeline, source, since],
  );
  return undone.length > 0;
}
