import type { Queryable } from '../postgres/database.js';

/** What the database knows of a pipeline's folder in the lake. */
export interface LakeIdentity {
  id: string;
  /** The latest run that is known to be recorded in the lake's marker file. */
  noted: number | null;
  /** The last run that published a change. A restored database may reuse its id, but never its `workflow` run id. */
  run: number | null;
  workflow: string | null;
}

export async function readLakeIdentity(db: Queryable, pipeline: string): Promise<LakeIdentity> {
  const [identity] = await db.query<LakeIdentity>(
    `select lake_id as id, lake_run as noted, run_id as run, workflow_run_id as workflow from starlift.pipelines
     left join (starlift.published join starlift.control using (pipeline, run_id)) on pipeline = name where name = $1`,
    [pipeline],
  );
  return identity!;
}

export async function noteLakeRun(db: Queryable, pipeline: string, runId: number): Promise<void> {
  await db.query('update starlift.pipelines set lake_run = greatest(lake_run, $2) where name = $1', [pipeline, runId]);
}

/** Forgets which run the marker should name. A repaired lake is complete even if its marker is older. */
export async function forgetLakeRun(tx: Queryable, pipeline: string): Promise<void> {
  await tx.query('update starlift.pipelines set lake_run = null where name = $1', [pipeline]);
}

/** The bronze parts of all of a pipeline's deliveries, the latest first. */
export async function bronzeParts(db: Queryable, pipeline: string): Promise<string[]> {
  const rows = await db.query<{ part: string }>(
    `select bronze_part as part from starlift.files where pipeline = $1 and bronze_part is not null
     group by 1 order by max(file_id) desc`,
    [pipeline],
  );
  return rows.map((row) => row.part);
}

const SEQUENCES = { runs: `pg_get_serial_sequence('starlift.control', 'run_id')`, files: `'starlift.file_ids'` };

/** Advances a sequence so that the next run or delivery gets an id past `last`. False if it was there already. */
export async function raiseSequence(db: Queryable, of: keyof typeof SEQUENCES, last: number): Promise<boolean> {
  // `setval` could turn the sequence back, if another pipeline draws from it at this moment.
  const [drawn] = await db.query<{ count: number }>(
    `select count(nextval(${SEQUENCES[of]})) from generate_series(coalesce(pg_sequence_last_value(${SEQUENCES[of]}::regclass), 0) + 1, $1)`,
    [last],
  );
  return drawn!.count > 0;
}

/** The pipelines whose dimensions this one borrows. */
export async function readLenders(db: Queryable, pipeline: string): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    `select distinct lender.name from starlift.pipelines own, unnest(own.borrows) borrowed, starlift.pipelines lender
     where own.name = $1 and lender.name <> $1 and starts_with(borrowed, lender.name || '.') order by 1`,
    [pipeline],
  );
  return rows.map((row) => row.name);
}
