import { StarliftError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { IN_PROGRESS } from './runs.js';

const BY_RUN = ['steps', 'run_files', 'log_validation'];
const BY_PIPELINE = [
  'validation_definition',
  'files',
  'seen_files',
  'rejects',
  'failed_rejects',
  'erasures',
  'published',
  'locations',
  'lake_tables',
  'lake_files',
];

/** Throws unless the run is still under way, and keeps it so until the transaction ends. */
export async function assertUnderWay(db: Queryable, runId: number): Promise<void> {
  const live = await db.query(`select from starlift.control where run_id = $1 and ${IN_PROGRESS} for no key update`, [
    runId,
  ]);
  if (!live.length) throw new StarliftError(`Run ${runId} is over.\nSee "starlift runs".`);
}

/** Removes a pipeline's rows from every control table, but for the row in `control` of the run that drops it. */
export async function forgetPipeline(tx: Queryable, pipeline: string, runId: number): Promise<void> {
  // First, since a run that asks for the turn locks this row, and must then find it gone.
  await tx.query('select from starlift.pipelines where name = $1 for update', [pipeline]);
  for (const table of BY_RUN) {
    await tx.query(
      `delete from starlift.${table} where run_id in (select run_id from starlift.control where pipeline = $1)`,
      [pipeline],
    );
  }
  for (const table of BY_PIPELINE) await tx.query(`delete from starlift.${table} where pipeline = $1`, [pipeline]);
  await tx.query('delete from starlift.control where pipeline = $1 and run_id <> $2', [pipeline, runId]);
  await tx.query('delete from starlift.pipelines where name = $1', [pipeline]);
}
