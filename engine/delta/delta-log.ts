import { writeFile } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import { listTree } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import { type Action, type DeltaSnapshot, LOG_FOLDER, logFile, parseActions } from './delta-actions.js';
import { readCheckpoint } from './delta-checkpoint.js';

const ENTRY = /_delta_log[\\/](\d{20})\.json$/;

/**
 * The table as its log has it now: the last checkpoint and the entries since. The log is listed, because another tool
 * may have cleaned up the checkpoint that `_last_checkpoint` names, and only a listing shows a gap.
 */
export async function readLog(session: Session, folder: string): Promise<DeltaSnapshot> {
  const listed = await listTree(joinPath(folder, LOG_FOLDER));
  const latest = Number(listed.flatMap((path) => ENTRY.exec(path)?.[1] ?? []).at(-1) ?? -1);
  const checkpoint = await readCheckpoint(session, folder, listed);
  const first = checkpoint?.version ?? 0;
  const snapshot: DeltaSnapshot = {
    version: -1,
    latest,
    checkpoint: first,
    carried: new Map(),
    files: new Map(),
    removed: [],
  };
  if (checkpoint) applyEntry(snapshot, first, checkpoint.actions);

  // The checkpoint's own entry is read again, for its time and the files that it removed.
  const versions = Array.from({ length: latest + 1 - first }, (_, index) => first + index);
  for (const [index, entry] of (await transferEach(versions, (version) => readEntry(folder, version))).entries()) {
    if (entry) applyEntry(snapshot, first + index, entry);
    else if (first + index > snapshot.version) break;
  }
  return snapshot;
}

export async function readEntry(folder: string, version: number): Promise<Action[] | undefined> {
  const path = logFile(folder, version, 'json');
  const entry = await (await storeOf(folder)).read(path);
  try {
    return entry && parseActions(entry.toString());
  } catch (cause) {
    const remedy = `Remove the folder _delta_log, and the next run writes it anew.`;
    throw new AccessError(`${path} is not a Delta log entry. ${remedy}`, { cause });
  }
}

/** Adds the next entry and advances the snapshot. False if another writer got there first. */
export async function commit(
  session: Session,
  folder: string,
  snapshot: DeltaSnapshot,
  actions: Action[],
): Promise<boolean> {
  const entry = session.scratchFile('json');
  await writeFile(entry, actions.map((action) => `${JSON.stringify(action)}\n`).join(''));
  const won = await (await storeOf(folder)).putIfAbsent(entry, logFile(folder, snapshot.version + 1, 'json'));
  if (won) applyEntry(snapshot, snapshot.version + 1, actions);
  return won;
}

function applyEntry(snapshot: DeltaSnapshot, version: number, actions: Action[]): void {
  const { files, carried } = snapshot;
  snapshot.version = version;
  snapshot.committedAt = actions[0]?.commitInfo?.inCommitTimestamp;
  // Removals come first, since a file whose deletion vector changes is removed and added by one entry, in any order.
  snapshot.removed = actions.flatMap(({ remove }) => (remove ? decodeURIComponent(remove.path) : []));
  for (const path of snapshot.removed) files.delete(path);
  for (const { protocol, metaData, add, txn, domainMetadata } of actions) {
    if (protocol) snapshot.protocol = protocol;
    if (metaData) snapshot.metaData = metaData;
    if (add) files.set(decodeURIComponent(add.path), add);
    if (txn) carried.set(`txn ${txn.appId}`, { txn });
    if (domainMetadata?.removed) carried.delete(`domain ${domainMetadata.domain}`);
    else if (domainMetadata) carried.set(`domain ${domainMetadata.domain}`, { domainMetadata });
  }
}
