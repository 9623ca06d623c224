import { deployedName } from '../definition/deployed-name.js';
import type { Queryable } from '../postgres/database.js';
import type { RunStatus, RunSummary } from '../run-summary.js';

export interface RunRecord<TargetName = string> extends Pick<
  RunSummary<TargetName>,
  'sources' | 'tables' | 'warnings' | 'late'
> {
  run_id: number;
  pipeline: string;
  kind: 'load' | 'undo' | 'replay' | 'move' | 'repair' | 'restore' | 'erase' | 'drop';
  status: RunStatus;
  workflow_id: string;
  /** ISO 8601, in UTC. */
  started_at: string;
  ended_at: string | null;
  seconds: number | null;
  bronze_count: number;
  silver_count: number;
  /** The run that took this run's files out. */
  undone_by: number | null;
  error: string | null;
}

export interface RunFilter {
  pipeline?: string;
  /** Only the runs of development copies. */
  dev?: boolean;
  run?: number;
  limit?: number;
}

const iso = (column: string) => `to_char(${column} at time zone 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"') as ${column}`;

/** Runs, the latest first. */
export function listRuns(db: Queryable, { pipeline, dev = false, run, limit }: RunFilter = {}): Promise<RunRecord[]> {
  return db.query<RunRecord>(
    `select run_id, pipeline, kind, status, workflow_id, ${iso('started_at')}, ${iso('ended_at')},
            round(extract(epoch from ended_at - started_at), 3)::float8 as seconds,
            bronze_count, silver_count, undone_by, error,
            coalesce(summary -> 'sources', '{}') as sources,
            coalesce(summary -> 'tables', '{}') as tables,
            coalesce(summary -> 'warnings', '[]') as warnings,
            coalesce(summary -> 'late', '[]') as late
     from starlift.control
     where ($1::text is null or pipeline = $1) and ($2::bigint is null or run_id = $2)
       and (not $4 or pipeline in (select name from starlift.pipelines where dev) or kind = 'drop' and pipeline like $5)
     order by run_id desc limit $3`,
    [pipeline, run, limit, dev, deployedName('%', true)],
  );
}
