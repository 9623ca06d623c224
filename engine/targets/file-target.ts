// What all targets share whose tables are files.
import { isClaimed } from '../control/locations.js';
import { FOLDER_REMEDY, folderFault } from '../definition/check-names.js';
import type { Pipeline, Table } from '../definition/pipeline.js';
import { pathOf, placeOf } from '../definition/place-of.js';
import { DefinitionError } from '../errors.js';
import { checkWritable, realUrl } from '../storage/files.js';
import { filePrefix, inLake, WORK_FOLDER } from '../storage/lake-layout.js';
import { isAbsolutePath, joinPath, parentOf } from '../storage/paths.js';
import type { Staging } from './target.js';

export function checkFileName(pipeline: Pipeline, table: Table): void {
  const fault = folderFault(table.storedName);
  if (fault) throw new DefinitionError(`${placeOf(pipeline, [...pathOf(table), 'table'])}: ${fault}\n${FOLDER_REMEDY}`);
}

/** The folder or file of this name in the table's `output`, or else in the lake. */
export const inOutput = ({ trial }: Pipeline, { output }: Table, name: string): string =>
  output && !trial ? joinPath(output, name) : `gold/${name}`;

/** Checks an `output` while staging, since files are written there only after the commit, too late to refuse. */
export async function checkOutput(
  { database, pipeline }: Staging,
  location: string,
  assertFree?: (location: string) => Promise<void>,
): Promise<void> {
  if (!isAbsolutePath(location)) return;
  if (!(await isClaimed(database, pipeline.name, await realUrl(location)))) await assertFree?.(location);
  await checkWritable(parentOf(location));
}

/** Where a run's files wait for the publish, and what their names start with. */
export const stagingPlace = ({ lake, pipeline, runId }: Staging) => ({
  stagingFolder: inLake(lake, pipeline.name, WORK_FOLDER),
  prefix: filePrefix(runId),
});
