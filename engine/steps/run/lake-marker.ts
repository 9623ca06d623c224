// A file in the pipeline's folder ties the lake to the database. Neither can be swapped or restored alone unnoticed.
import { writeFile } from 'node:fs/promises';
import { readLakeIdentity, noteLakeRun, bronzeParts, type LakeIdentity } from '../../control/lake-identity.js';
import { readPublished } from '../../control/published.js';
import { findRunOf } from '../../control/runs.js';
import { withSession } from '../../duckdb/session.js';
import type { Queryable } from '../../postgres/database.js';
import { filesOf } from '../../model/state/table-state.js';
import { listTree } from '../../storage/files.js';
import { joinPath, isWithin, segmentsOf } from '../../storage/paths.js';
import { inLake, foreignLake, LakeMismatch, runOfFile } from '../../storage/run-lake.js';
import { storeOf } from '../../storage/stores.js';
import type { TargetContext } from '../../targets/target.js';

const MARKER = '_starlift.json';

type Marker = Pick<LakeIdentity, 'id' | 'run' | 'workflow'>;

/** Throws a LakeMismatch unless the lake and the database belong together, and have seen the same runs. A repair's lake `mayLack` some. */
export async function assertLakeMatches(
  { database, lake }: Omit<TargetContext, 'signal'>,
  pipeline: string,
  { mayLack = false } = {},
): Promise<void> {
  const folder = inLake(lake, pipeline);
  const { id, noted, run } = await readLakeIdentity(database, pipeline);
  const marker = await readMarker(folder);
  if (!marker) return assertSameFiles(database, folder, pipeline, mayLack);
  if (marker.id !== id && run === null) throw foreignLake(folder);
  if (marker.id !== id || (await findRunOf(database, { runId: marker.workflow! }))?.status !== 'FINISHED')
    throw newerLake(folder);
  if (marker.run! < (noted ?? 0) && !mayLack)
    throw olderLake(folder, `ends with run ${marker.run}, but this database has published run ${noted}`);
}

/** Notes the latest publish in the lake, and then in the database that the lake knows of it. */
export async function markLake({ database, lake, signal }: TargetContext, pipeline: string): Promise<void> {
  const folder = inLake(lake, pipeline);
  const store = await storeOf(folder);
  for (;;) {
    const { id, run, workflow, noted } = await readLakeIdentity(database, pipeline);
    if (run === null || (run === noted && (await readMarker(folder)))) return;
    // The database is asked again, so that a worker which wakes late cannot put an older run back.
    const fill = async (copy: string) => {
      await writeFile(copy, `${JSON.stringify({ id, run, workflow } satisfies Marker)}\n`);
      return (await readLakeIdentity(database, pipeline)).run === run;
    };
    const written = await withSession(
      (session) => store.replace(joinPath(folder, MARKER), fill, session.scratchFile('json')),
      signal,
    );
    if (written) return noteLakeRun(database, pipeline, run);
    signal.throwIfAborted();
  }
}

/** A marker that cannot be read counts as none. */
async function readMarker(folder: string): Promise<Marker | undefined> {
  const text = (await (await storeOf(folder)).read(joinPath(folder, MARKER)))?.toString();
  try {
    const marker = JSON.parse(text ?? '') as Marker;
    return marker.id && marker.workflow ? marker : undefined;
  } catch {
    return undefined;
  }
}

/** A lake without a marker, such as one of version 0.1, is judged by its files. */
async function assertSameFiles(db: Queryable, folder: string, pipeline: string, mayLack: boolean): Promise<void> {
  const stored = new Set(await listTree(folder));
  const bronze = (await bronzeParts(db, pipeline)).map((part) => joinPath(folder, part));
  const tables = Object.values((await readPublished(db, pipeline)).tables).filter((table) => table.fingerprint);
  const states = tables.flatMap(({ state }) => filesOf(state).map((path) => joinPath(folder, path)));

  // A bronze part that a Delta log names was published. Any other is the stray of a run that died.
  const known = new Set(bronze);
  const inBronze = [...stored].filter((path) => isWithin(path, joinPath(folder, 'bronze')));
  const unknown = inBronze.filter((path) => runOfFile(path) !== undefined && !known.has(path));
  for (const log of unknown.length ? inBronze.filter((path) => path.endsWith('.json')) : []) {
    const entry = (await (await storeOf(log)).read(log))?.toString();
    const isAhead = unknown.some((path) => entry?.includes(segmentsOf(path).at(-1)!));
    if (isAhead) throw bronze.length ? newerLake(folder) : foreignLake(folder);
  }
  const missing = [...bronze.slice(0, 1), ...states].find((path) => !stored.has(path));
  if (missing && !mayLack)
    throw olderLake(folder, `lacks ${missing.slice(folder.length + 1)}, which this database has published`);
}

const newerLake = (folder: string) =>
  new LakeMismatch(
    `${folder} has the files of a run that this database has no record of: the database was restored to an earlier moment, or is another one.\n` +
      'Nothing was published or deleted. Use the database that goes with the lake, or restore the lake to the same moment.',
  );

const olderLake = (folder: string, finding: string) =>
  new LakeMismatch(
    `${folder} ${finding}: it is another lake, or an older copy.\n` +
      'Nothing was published or deleted. Set STARLIFT_LAKE, or STARLIFT_HOME, to the lake that goes with this database.',
  );
