import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';

/** The new path of each of a source's deliveries that this run moves, by file id. */
export async function movedPaths(db: Queryable, runId: number, source: string): Promise<Map<number, string>> {
  const rows = await db.query<{ file_id: number; path: string }>(
    `select file_id, path from starlift.run_files where run_id = $1 and source = $2 and action = 'move'`,
    [runId, source],
  );
  return new Map(rows.map(({ file_id, path }) => [file_id, path]));
}

/**
 * Gives moved deliveries their new paths in the ledger, `seen_files` and the rejects. The run has rewritten silver only
 * for the `declared` sources, so the other sources' deliveries are marked `moved` for a later run.
 */
export async function recordMoves(tx: Queryable, pipeline: string, runId: number, declared: string[]): Promise<void> {
  await tx.query(
    `with moves as (select file_id, f.source, f.path as old, r.path as new from starlift.run_files r join starlift.files f using (file_id)
                    where r.run_id = $2 and action = 'move' and pipeline = $1),
       gone as (delete from starlift.seen_files s using moves m where (s.pipeline, s.source, s.path) = ($1, m.source, old) and old <> new
                returning s.source, new, stamp, sha256, archived),
       seen as (insert into starlift.seen_files select $1, * from gone on conflict (pipeline, source, path)
                do update set stamp = excluded.stamp, sha256 = excluded.sha256, archived = excluded.archived),
       rejected as (update starlift.rejects set file = new from moves where pipeline = $1 and _row / ${ROWS_PER_FILE} = file_id)
     update starlift.files f set path = new, moved = live and f.source <> all($3) from moves m where (f.pipeline, f.file_id) = ($1, m.file_id)`,
    [pipeline, runId, declared],
  );
}

/** By source, the paths of the deliveries that have moved in the ledger but not yet in silver. */
export function unsettledMoves(db: Queryable, pipeline: string): Promise<{ source: string; paths: string[] }[]> {
  return db.query(
    'select source, array_agg(path) as paths from starlift.files where pipeline = $1 and moved group by 1',
    [pipeline],
  );
}
