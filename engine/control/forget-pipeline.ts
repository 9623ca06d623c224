import { StarliftError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { CONTROL_TABLES } from './control-tables.js';
import { IN_PROGRESS } from './runs.js';

/** Throws unless the run is in progress, and locks its row so that nothing can end it during the transaction. */
export async function assertUnderWay(db: Queryable, runId: number): Promise<void> {
  const live = await db.query(`select from starlift.control where run_id = $1 and ${IN_PROGRESS} for no key update`, [
    runId,
  ]);
  if (!live.length) throw new StarliftError(`Run ${runId} is over.\nSee "starlift runs".`);
}

/** Removes a pipeline's rows from every control table, but for the row in `control` of the run that drops it. */
export async function forgetPipeline(tx: Queryable, pipeline: string, runId: number): Promise<void> {
  // Locked first: a run that asks for the turn locks this row too, so it waits and then finds the pipeline gone.
  await tx.query('select from starlift.pipelines where name = $1 for update', [pipeline]);
  for (const [table, column] of Object.entries(CONTROL_TABLES).toReversed()) {
    const owners = column === 'run_id' ? 'select run_id from starlift.control where pipeline = $1' : '$1';
    const spared = table === 'control' ? `and run_id <> ${runId}` : '';
    await tx.query(`delete from starlift.${table} where ${column} in (${owners}) ${spared}`, [pipeline]);
  }
}
