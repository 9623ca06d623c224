// The marker file ties a pipeline's lake folder to its database, so that swapping or restoring only one is noticed.
import { writeFile } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { deployedNames } from '../control/deployments.js';
import { noteLakeRun, raiseSequence, readLakeIdentity } from '../control/lake-identity.js';
import { findRunOf } from '../control/runs.js';
import { withSession } from '../duckdb/session.js';
import { assertSameFiles } from '../older/unmarked-lake.js';
import type { Queryable } from '../postgres/database.js';
import { inLake } from '../storage/lake-layout.js';
import { LakeMismatch, newerLake, olderLake, otherLake, unknownLake } from '../storage/lake-mismatch.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import type { LakeContext, ReadContext } from './lake-context.js';
import { listCopyFiles, readLakeCopy, sweepLakeCopy, writeLakeCopy, type LakeCopy } from './lake-copy.js';

export const MARKER = '_starlift.json';

export interface Marker {
  id: string;
  run: number;
  workflow: string;
  copy?: LakeCopy;
}

type Places = Omit<ReadContext, 'signal'>;

/** Throws a LakeMismatch unless the lake and the database match. `mayLack` allows a lake that is behind. */
export async function assertLakeMatches(
  { database, lake }: Places,
  pipeline: string,
  { mayLack = false } = {},
): Promise<void> {
  const folder = inLake(lake, pipeline);
  const { id, noted, run } = await readLakeIdentity(database, pipeline);
  const marker = await readMarker(folder);
  if (!marker) return assertSameFiles(database, folder, pipeline, { mayLack, isNoted: noted === run });
  if (marker.id !== id) throw run === null ? unknownLake(folder, pipeline) : otherLake(folder, pipeline);
  if (!(await hasFinished(database, marker))) throw newerLake(folder, pipeline);
  if (marker.run < (noted ?? 0) && !mayLack)
    throw olderLake(folder, pipeline, `ends with run ${marker.run}, but this database has published run ${noted}`);
}

/** The marker, if the lake has runs that the database lacks. Any marker counts if the database has published none. */
export async function laterMarker({ database, lake }: Places, pipeline: string): Promise<Marker | undefined> {
  const marker = await readMarker(inLake(lake, pipeline));
  if (!marker) return undefined;
  const { id, run } = await readLakeIdentity(database, pipeline);
  return (marker.id === id ? !(await hasFinished(database, marker)) : run === null) ? marker : undefined;
}

/**
 * Advances the run id sequence past the lake's latest run, since a restored database would reuse ids that a repair
 * needs back. All pipelines share the sequence, so if one's lake is ahead, the others are checked too.
 */
export async function reserveRunIds({ database, lake }: Places, pipeline: string): Promise<void> {
  const reserve = async (name: string) => {
    // If the lake cannot be read, the run itself will report that.
    const marker = await readMarker(inLake(lake, name)).catch(() => undefined);
    return !!marker && raiseSequence(database, 'runs', marker.run);
  };
  if (await reserve(pipeline)) for (const name of await deployedNames(database)) await reserve(name);
}

/** After a publish, writes the lake's copy of the control rows, then the marker, then notes that in the database. */
export async function markLake({ database, lake, signal }: LakeContext, pipeline: string): Promise<void> {
  const folder = inLake(lake, pipeline);
  const store = await storeOf(folder);
  for (;;) {
    signal.throwIfAborted();
    const { id, run, workflow, noted } = await readLakeIdentity(database, pipeline);
    if (run === null) return;
    const stored = await listCopyFiles(folder);
    const last = await readMarker(folder);
    const present = last?.copy?.files.filter((name) => stored.includes(name)) ?? [];
    if (run === noted && last?.workflow === workflow && present.length === last.copy?.files.length)
      return sweepLakeCopy(folder, last.copy, stored);
    if (last && !(await hasFinished(database, last))) throw newerLake(folder, pipeline);

    const written = await withSession(async (session) => {
      // A repair clears the noted run, so that every chunk is written again.
      const earlier = { last: last?.copy?.serial, stored, reusable: noted === null ? [] : present };
      const copy = await writeLakeCopy(session, database, { pipeline, runId: run, folder }, earlier);
      // Database and marker are read again, so that a late worker cannot restore an older run or name deleted files.
      const fill = async (path: string) => {
        await writeFile(path, `${JSON.stringify({ id, run, workflow: workflow!, copy } satisfies Marker)}\n`);
        return (
          (await readLakeIdentity(database, pipeline)).run === run && isDeepStrictEqual(await readMarker(folder), last)
        );
      };
      return copy && (await store.replace(joinPath(folder, MARKER), fill, session.scratchFile('json'))) && copy;
    }, signal);
    if (!written) continue;
    await noteLakeRun(database, pipeline, run);
    return sweepLakeCopy(folder, written, stored);
  }
}

/** Whether a repair could read the lake's copy of the control rows, if it has one. A run may replace it meanwhile. */
export async function isCopyWhole(lake: string, pipeline: string): Promise<boolean> {
  const folder = inLake(lake, pipeline);
  const marker = await readMarker(folder);
  try {
    if (marker?.copy) await readLakeCopy(folder, pipeline, marker.copy);
    return true;
  } catch (error) {
    if (!(error instanceof LakeMismatch)) throw error;
    return !isDeepStrictEqual(await readMarker(folder), marker) && isCopyWhole(lake, pipeline);
  }
}

const hasFinished = async (db: Queryable, { workflow }: Marker) =>
  (await findRunOf(db, { runId: workflow }))?.status === 'FINISHED';

/** A marker that cannot be read counts as none. */
async function readMarker(folder: string): Promise<Marker | undefined> {
  const text = (await (await storeOf(folder)).read(joinPath(folder, MARKER)))?.toString();
  try {
    const marker = JSON.parse(text ?? '') as Marker;
    return marker.id && marker.workflow && Number.isSafeInteger(marker.run) ? marker : undefined;
  } catch {
    return undefined;
  }
}
