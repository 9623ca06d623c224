import { removeFiles } from '../storage/files.js';
import type { DeltaSnapshot } from './delta-actions.js';
import { CHECKPOINT_INTERVAL, wholeCheckpoints } from './delta-checkpoint.js';
import { listLog } from './delta-log.js';

/** An entry, a checkpoint, a compacted range of entries, or the checksum of one of these. */
const VERSIONED = /_delta_log[\\/]\.?(\d{20})\.[^\\/]+$/;

const propertyOf = ({ metaData }: DeltaSnapshot, name: string) =>
  metaData?.configuration[`delta.${name}`]?.toLowerCase();

/** Whether a table's properties show that it is read as a stream. Such readers need every entry, however old. */
export const isFeed = (snapshot: DeltaSnapshot): boolean =>
  ['appendOnly', 'enableChangeDataFeed'].some((name) => propertyOf(snapshot, name) === 'true');

/** Deletes the log before the second-latest checkpoint, unless the table sets its own retention or is a feed. */
export async function trimLog(folder: string, snapshot: DeltaSnapshot): Promise<void> {
  const isManaged =
    propertyOf(snapshot, 'logRetentionDuration') ??
    propertyOf(snapshot, 'requireCheckpointProtectionBeforeVersion') ??
    propertyOf(snapshot, 'enableExpiredLogCleanup') === 'false';
  if (isManaged || isFeed(snapshot)) return;
  const listed = await listLog(folder);
  // Keeps one older checkpoint, for a reader that listed the log just before the latest was written.
  const kept = wholeCheckpoints(listed).find(({ version }) => version <= snapshot.version - CHECKPOINT_INTERVAL);
  if (kept) await removeFiles(logBefore(kept.version, listed));
}

/** Those of the `listed` files of a log that a checkpoint at `version` makes needless. */
export const logBefore = (version: number, listed: string[]): string[] =>
  listed.filter((path) => Number(VERSIONED.exec(path)?.[1]) < version);
