import { removeFiles } from '../storage/files.js';
import type { DeltaSnapshot } from './delta-actions.js';
import { CHECKPOINT_INTERVAL, wholeCheckpoints } from './delta-checkpoint.js';
import { listLog } from './delta-log.js';

/** An entry, a checkpoint, a compacted range of entries, or the checksum of one of these. */
const VERSIONED = /_delta_log[\\/]\.?(\d{20})\.[^\\/]+$/;

const propertyOf = ({ metaData }: DeltaSnapshot, name: string) =>
  metaData?.configuration[`delta.${name}`]?.toLowerCase();

/** Whether a table's properties say that readers follow its entries. They need each entry's files, however far behind they are. */
export const isFeed = (snapshot: DeltaSnapshot): boolean =>
  ['appendOnly', 'enableChangeDataFeed'].some((name) => propertyOf(snapshot, name) === 'true');

/** Removes what lies behind the checkpoint before the last, unless another tool has been told how to keep the log. */
export async function trimLog(folder: string, snapshot: DeltaSnapshot): Promise<void> {
  const isManaged =
    propertyOf(snapshot, 'logRetentionDuration') ??
    propertyOf(snapshot, 'requireCheckpointProtectionBeforeVersion') ??
    propertyOf(snapshot, 'enableExpiredLogCleanup') === 'false';
  if (isManaged || isFeed(snapshot)) return;
  const listed = await listLog(folder);
  // A reader that listed the log just before the last checkpoint is still at work on the one before.
  const kept = wholeCheckpoints(listed).find(({ version }) => version <= snapshot.version - CHECKPOINT_INTERVAL);
  if (kept) await removeFiles(logBefore(kept.version, listed));
}

/** Those of the `listed` files of a log that a checkpoint at `version` makes needless. */
export const logBefore = (version: number, listed: string[]): string[] =>
  listed.filter((path) => Number(VERSIONED.exec(path)?.[1]) < version);
