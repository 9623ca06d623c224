// What all targets share whose tables are files. Postgres records which files a table has, and the store follows.
import pMap from 'p-map';
import {
  recordLakeChange,
  listLakeTables,
  readLakeTable,
  markSynced,
  type LakeChange,
  type LakeTable,
} from '../control/lake-manifest.js';
import { claimPath } from '../control/locations.js';
import { folderFault, FOLDER_REMEDY } from '../definition/check-names.js';
import type { Table } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { Session, withSession } from '../duckdb/session.js';
import { DefinitionError } from '../errors.js';
import { checkWritable, realUrl } from '../storage/files.js';
import { joinPath, parentOf } from '../storage/paths.js';
import { inLake, WORK_FOLDER, filePrefix } from '../storage/run-lake.js';
import type { Target, Staging, TargetContext } from './target.js';

/** The parts of a target that are the same for any kind of file. */
export const fileTarget: Pick<Target<LakeChange>, 'check' | 'show' | 'describe' | 'publish'> = {
  check(pipeline, table) {
    const fault = folderFault(table.storedName);
    if (fault)
      throw new DefinitionError(`${placeOf(pipeline, [...pathOf(table), 'table'])}: ${fault}\n${FOLDER_REMEDY}`);
  },
  show: inLake,
  describe: ({ folder, add }) => ({ table: folder, files: add.length }),
  async publish(tx, { pipeline, runId }, changes) {
    for (const change of changes) await recordLakeChange(tx, pipeline.name, runId, change);
  },
};

/** The folder or file of this name in the table's `output`, or else in the lake. */
export const inOutput = ({ output }: Table, name: string): string => (output ? joinPath(output, name) : `gold/${name}`);

/** Makes a location in the table's `output` the pipeline's own. Files follow the commit, so faults must be found now. */
export async function claimOutput(
  { database, pipeline }: Staging,
  table: Table,
  location: string,
  assertFree: () => Promise<void> = () => Promise.resolve(),
): Promise<void> {
  if (!table.output) return;
  await claimPath(database, pipeline.name, await realUrl(location), assertFree);
  await checkWritable(parentOf(location));
}

/** Where a run's files wait for the publish, and what their names start with. */
export const stagingPlace = ({ lake, pipeline, runId }: Staging) => ({
  stagingFolder: inLake(lake, pipeline.name, WORK_FOLDER),
  prefix: filePrefix(runId),
});

/** Has `sync` bring each table of this format that is behind to what Postgres says that it holds. */
export async function followManifest(
  { database, lake, signal }: TargetContext,
  pipeline: string,
  format: LakeChange['format'],
  sync: (session: Session, place: string, wanted: () => Promise<LakeTable>) => Promise<void>,
): Promise<void> {
  const behind = (await listLakeTables(database, pipeline, format)).filter((table) => !table.synced);
  const follow = ({ folder, changed_by }: (typeof behind)[number]) =>
    withSession(async (session) => {
      await sync(session, inLake(lake, pipeline, folder), () => readLakeTable(database, pipeline, folder));
      await markSynced(database, pipeline, folder, changed_by);
    }, signal);
  await pMap(behind, follow, { concurrency: 4 });
}
