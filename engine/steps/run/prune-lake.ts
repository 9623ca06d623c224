import { listLakeTables } from '../../control/lake-manifest.js';
import { isClaimed } from '../../control/locations.js';
import { isAbsolutePath } from '../../storage/paths.js';
import { inLake, lakeClaim } from '../../storage/run-lake.js';
import { storeOf } from '../../storage/stores.js';
import type { TargetContext } from '../../targets/target.js';

/**
 * Removes the empty folders of a pipeline's lake and Delta tables. A worker that was killed after it had removed a
 * partition's files leaves the folder, and its name has a value.
 */
export async function pruneLake({ database, lake }: TargetContext, pipeline: string): Promise<void> {
  const folders = (await listLakeTables(database, pipeline, 'delta'))
    .map(({ folder }) => folder)
    .filter(isAbsolutePath);
  if (await isClaimed(database, pipeline, lakeClaim(pipeline))) folders.push(inLake(lake, pipeline));
  for (const folder of folders) await (await storeOf(folder)).pruneTree?.(folder);
}
