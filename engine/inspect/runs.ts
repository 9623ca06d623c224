import { listRuns } from '../control/run-history.js';
import { DefinitionError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';

/** Refuses an unknown run id, since an empty result would look like a run with nothing to show. */
export async function checkRunExists(db: Queryable, pipeline: string, run: number): Promise<void> {
  if ((await listRuns(db, { pipeline, run })).length > 0) return;
  throw new DefinitionError(`${pipeline} has no run ${run}.\nSee "starlift runs ${pipeline}".`);
}
