import { readBorrowers } from '../../control/deployments.js';
import { isClaimed, othersLocations } from '../../control/locations.js';
import { readSlots } from '../../control/slots.js';
import { DataError } from '../../errors.js';
import type { ReadContext } from '../../lake/lake-context.js';
import { COPY_FOLDER } from '../../lake/lake-copy.js';
import { assertLakeMatches, MARKER } from '../../lake/lake-marker.js';
import { findTableFiles } from '../../lake/table-files.js';
import type { Queryable, Transaction } from '../../postgres/database.js';
import { listTree } from '../../storage/files.js';
import { inLake, lakeClaim, runOfFile } from '../../storage/lake-layout.js';
import { isWithin, joinPath } from '../../storage/paths.js';
import { transferEach } from '../../storage/transfer-each.js';
import { DATABASE_TARGETS } from '../../targets/targets.js';

/** What a drop removes, besides the pipeline's control rows. */
export interface DropPlan {
  /** Its tables and lookups in Postgres, and its folders and files elsewhere. */
  places: string[];
  /** How many files those hold. */
  files: number;
  /** The ids of its Temporal schedules. */
  schedules: string[];
}

/** All that is a pipeline's own, outside the control tables. */
export interface Removal {
  /** Its tables and folders, as a user would type them. */
  places: string[];
  files: string[];
  /** Removes what is in Postgres. It may be repeated. */
  commit(tx: Transaction): Promise<void>;
}

export async function assertNotBorrowed(db: Queryable, pipeline: string): Promise<void> {
  const loans = (await readBorrowers(db, pipeline)).map(
    ({ dimension, borrowers }) => `${dimension} is borrowed by ${borrowers.join(', ')}`,
  );
  if (!loans.length) return;
  throw new DataError(
    `${pipeline} cannot be dropped: ${loans.join(', and ')}.\nDrop those pipelines first, or deploy them without these references.`,
  );
}

/** Finds all that is the pipeline's own, with the files in the order of their removal. Throws if it may not be dropped. */
export async function findRemoval(context: ReadContext, pipeline: string): Promise<Removal> {
  const { database, lake } = context;
  await assertNotBorrowed(database, pipeline);
  const folder = inLake(lake, pipeline);
  // Until the lake's folder is claimed, what is in it belongs to another warehouse.
  const ownsLake = await isClaimed(database, pipeline, lakeClaim(pipeline));
  if (ownsLake) await assertLakeMatches(context, pipeline, { mayLack: true });
  const removals = await transferEach(DATABASE_TARGETS, ({ target }) => target.drop(database, pipeline));
  const tables = await findTableFiles(context, pipeline);

  const stored = ownsLake ? await listTree(folder) : [];
  // A killed worker may have left a hidden copy of the marker.
  const isOfControl = (path: string) =>
    isWithin(path, joinPath(folder, COPY_FOLDER)) || path.startsWith(joinPath(folder, `.${MARKER}.`));
  // The marker goes last, so that a repeated drop can still see that the lake belongs to this database.
  const all = new Set([
    ...tables.flatMap(({ files }) => files),
    ...stored.filter((path) => runOfFile(path) !== undefined),
    ...stored.filter(isOfControl),
    ...stored.filter((path) => path === joinPath(folder, MARKER)),
  ]);
  const places = [...removals.flatMap(({ places }) => places), ...tables.map(({ place }) => place)].filter(
    (place) => !isWithin(place, folder),
  );
  // Another pipeline's `output` may lie inside one of these folders.
  const nested = (await othersLocations(database, pipeline)).filter((other) =>
    [folder, ...places].some((place) => isWithin(other, place)),
  );
  const files = [...all].filter((path) => !nested.some((other) => isWithin(path, other)));
  const slots = Object.entries(await readSlots(database, pipeline)).map(
    ([slot, place]) => `the replication slot ${slot} in ${place.database}`,
  );
  return {
    places: [...places, ...(files.some((path) => isWithin(path, folder)) ? [folder] : []), ...slots],
    files,
    async commit(tx) {
      for (const removal of removals) await removal.commit(tx);
    },
  };
}

export const describeRemoval = ({ places, files }: Removal, schedules: string[]): DropPlan => ({
  places,
  files: files.length,
  schedules,
});
