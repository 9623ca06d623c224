import type { Queryable } from '../postgres/database.js';
import { GONE } from './ledger.js';

/** Warns of duplicate and emptied files in a run. The `withSnapshots` sources may repeat a file's content. */
export async function ledgerWarnings(
  tx: Queryable,
  pipeline: string,
  runId: number,
  withSnapshots: string[],
): Promise<string[]> {
  return [...(await copiedFiles(tx, pipeline, runId, withSnapshots)), ...(await emptiedFiles(tx, pipeline, runId))];
}

/** A file that is moved or copied is a new file to the ledger, which is seldom what its owner meant. */
async function copiedFiles(tx: Queryable, pipeline: string, runId: number, withSnapshots: string[]): Promise<string[]> {
  const rows = await tx.query<{ source: string; copies: number; paths: string[] }>(
    `select source, sum(count)::bigint as copies, min(paths) as paths from (
       select source, count(*) filter (where run_id = $2) as count, array[min(path), max(path)] as paths
       from starlift.files where pipeline = $1 and live and read > 0 and source <> all($3)
       group by source, sha256 having min(path) <> max(path) and bool_or(run_id = $2)) twins
     group by source`,
    [pipeline, runId, withSnapshots],
  );
  return rows.map(
    ({ source, copies, paths }) =>
      `${source}: ${copies} file(s) have the same content as another, such as ${paths.join(' and ')}. Each was loaded. "starlift undo ${pipeline} ${runId}" takes this run's files out.`,
  );
}

/** Warns of corrections without records, since an export that fails often leaves an empty file. */
async function emptiedFiles(tx: Queryable, pipeline: string, runId: number): Promise<string[]> {
  const rows = await tx.query<{ path: string }>(
    `select path from starlift.run_files where run_id = $1 and action in ('load', 'drop')
       and exists (select from starlift.run_files where run_id = $1 and action = 'drop')
     group by source, path
     having bool_or(action = 'drop') and sum(read) = 0 and not bool_or(sha256 = '${GONE}') order by path limit 10`,
    [runId],
  );
  return rows.map(
    ({ path }) =>
      `${path}: the correction has no records, so the file's rows are gone. "starlift undo ${pipeline} ${runId}" brings them back.`,
  );
}
