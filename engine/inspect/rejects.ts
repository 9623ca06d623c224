import { countStoredRejects, streamRejects, knownSources, type RejectFilter, type Reject } from '../control/rejects.js';
import { suggest } from '../definition/suggest.js';
import { DefinitionError } from '../errors.js';
import type { Database, Queryable } from '../postgres/database.js';
import { checkRunExists } from './runs.js';

export async function countRejects(db: Queryable, pipeline: string, filter: RejectFilter = {}): Promise<number> {
  await checkFilter(db, pipeline, filter);
  return countStoredRejects(db, pipeline, filter);
}

export async function* readRejects(db: Database, pipeline: string, filter: RejectFilter = {}): AsyncGenerator<Reject> {
  await checkFilter(db, pipeline, filter);
  yield* streamRejects(db, pipeline, filter);
}

/** Refuses an unknown run or source, since "no rejects" would look like a clean load. */
async function checkFilter(db: Queryable, pipeline: string, { run, source }: RejectFilter): Promise<void> {
  if (run !== undefined) await checkRunExists(db, pipeline, run);
  if (source === undefined) return;
  const sources = await knownSources(db, pipeline);
  if (!sources.includes(source)) {
    throw new DefinitionError(`${pipeline} has no source "${source}".\n${suggest(source, sources)}`);
  }
}
