import type { Queryable } from '../postgres/database.js';
import type { TableOutcome, SourceCounts } from '../run-summary.js';
import { EXPIRED } from './expiry.js';
import { GONE } from './ledger.js';
import type { Reject } from './rejects.js';
import { listRuns, type RunRecord } from './run-history.js';
import { RECENT_RUNS } from './runs.js';

export interface StepTime {
  run_id: number;
  step: string;
  batches: number;
  /** Seconds from the start of the run's first step. */
  start: number;
  seconds: number;
}

export interface RuleTotal {
  source: string;
  column: string;
  rule: string;
  count: number;
  last_run: number;
}

/** What the control tables say about a pipeline's loads, for its report. */
export interface Figures {
  /** By table, as of the last finished run. */
  outcomes: Record<string, TableOutcome>;
  /** Over the files that are loaded now. */
  sources: (SourceCounts & { source: string })[];
  runs: RunRecord[];
  steps: StepTime[];
  rules: RuleTotal[];
  rejects: Reject[];
}

const SAMPLES_PER_COLUMN = 3;
const SAMPLES = 30;
const SAMPLE_LENGTH = 600;

export async function readFigures(db: Queryable, name: string): Promise<Figures> {
  const [runs, [published], sources, steps, rules, rejects] = await Promise.all([
    listRuns(db, { pipeline: name, limit: RECENT_RUNS }),
    db.query<{ tables: Record<string, TableOutcome> }>(
      `select summary -> 'tables' as tables from starlift.control
       where pipeline = $1 and status = 'FINISHED' and summary is not null order by run_id desc limit 1`,
      [name],
    ),
    db.query<Figures['sources'][number]>(
      `select source, count(*) as files, sum(read)::bigint as read, sum(loaded)::bigint as loaded,
              sum(rejected)::bigint as rejected, sum(skipped)::bigint as skipped
       from starlift.files where pipeline = $1 and live and sha256 <> '${GONE}' group by source order by source`,
      [name],
    ),
    db.query<StepTime>(
      `select run_id, step, count(*) as batches,
              extract(epoch from min(started_at) - min(min(started_at)) over (partition by run_id))::float8 as start,
              extract(epoch from max(coalesce(finished_at, ended_at)) - min(started_at))::float8 as seconds
       from starlift.steps join (
         select run_id, ended_at from starlift.control
         where pipeline = $1 and status = 'FINISHED' order by run_id desc limit $2
       ) finished using (run_id)
       group by run_id, step order by run_id desc, start`,
      [name, RECENT_RUNS],
    ),
    db.query<RuleTotal>(
      `select source, "column", rule, sum(count)::bigint as count, max(run_id) as last_run
       from starlift.log_validation join starlift.control using (run_id)
       where pipeline = $1 and status = 'FINISHED' group by 1, 2, 3 order by 4 desc, 1, 2, 3`,
      [name],
    ),
    db.query<Reject>(
      `select run_id, source, file, line, "column", reason,
              case when length(raw) > $4 then left(raw, $4) || '…' else raw end as raw
       from starlift.rejects join (
         select _row, row_number() over (partition by source, "column" order by run_id desc, _row) as n
         from starlift.rejects where pipeline = $1 and reason <> '${EXPIRED}' order by n, _row limit $3
       ) sample using (_row)
       where pipeline = $1 and n <= $2 order by source, "column", _row`,
      [name, SAMPLES_PER_COLUMN, SAMPLES, SAMPLE_LENGTH],
    ),
  ]);
  return { outcomes: published?.tables ?? {}, runs, sources, steps, rules, rejects };
}
