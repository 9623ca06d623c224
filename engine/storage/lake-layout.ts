import { DataError } from '../errors.js';
import { checkWritable, listTree } from './files.js';
import { unknownLake } from './lake-mismatch.js';
import { isAbsolutePath, joinPath } from './paths.js';

/** Where files wait for the publish, below the pipeline's folder. */
export const WORK_FOLDER = '_work';

/** The place of a path that the control tables hold: as it is if absolute, else below the pipeline's folder. */
export function inLake(lake: string, pipeline: string, path = ''): string {
  return isAbsolutePath(path) ? path : joinPath(lake, pipeline, ...(path ? [path] : []));
}

/** The folder for the bronze or silver parts of a day. */
export const dayFolder = (layer: 'bronze' | 'silver', source: string, day: string): string =>
  `${layer}/${source}/process_date=${day}`;

export const dayOfPart = (part: string): string => /=([^=/]+)\/[^/]+$/.exec(part)![1]!;

/** The entry in `starlift.locations` for a pipeline's folder in the lake. It has no path, so that a lake can move. */
export const lakeClaim = (pipeline: string): string => `lake:${pipeline}`;

/** A file that the control tables name is missing from the lake, or damaged. */
export class LostPart extends DataError {}

/** Run ids start again in a new database, so its runs would take another's files for their own strays. */
export async function assertLakeFree(lake: string, pipeline: string): Promise<void> {
  const folder = inLake(lake, pipeline);
  if ((await listTree(folder)).some((path) => runOfFile(path) !== undefined)) throw unknownLake(folder, pipeline);
  await checkWritable(folder);
}

/** Every file that a run writes has the run's id in its name, by which strays are found. */
export const filePrefix = (runId: number): string => `run${runId}`;

export function runOfFile(path: string): number | undefined {
  const id = /(?:^|[/\\.])run(\d+)-[0-9a-f]{8}[^/\\]*$/.exec(path)?.[1];
  return id === undefined ? undefined : Number(id);
}
