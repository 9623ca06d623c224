import { writeFile } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { AccessError, codeOf, messageOf } from '../errors.js';
import { listTree, removeFiles } from '../storage/files.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';
import { LOG_FOLDER, logFile, parseActions, type Action, type DeltaSnapshot } from './delta-actions.js';
import { readCheckpoint, wholeCheckpoints } from './delta-checkpoint.js';

export class DamagedLog extends AccessError {}

const REMEDY = 'If Starlift writes this table, remove the folder _delta_log, and the next run writes it anew.';

const ENTRY = /_delta_log[\\/](\d{20})\.json$/;

export const listLog = (folder: string): Promise<string[]> => listTree(joinPath(folder, LOG_FOLDER));

/** The versions that have an entry among the `listed` files of a log, in order. */
export const entriesIn = (listed: string[]): number[] =>
  listed.flatMap((path) => ENTRY.exec(path)?.[1] ?? []).map(Number);

const lastCheckpoint = (listed: string[]) => wholeCheckpoints(listed)[0]?.version ?? -1;

/**
 * The table as its log has it now: the last checkpoint and the entries since. The log is listed, because another tool
 * may have cleaned up the checkpoint that `_last_checkpoint` names, and only a listing shows a gap.
 */
export async function readLog(session: Session, folder: string): Promise<DeltaSnapshot> {
  const listed = await listLog(folder);
  const [read] = await Promise.allSettled([readListed(session, folder, listed)]);
  if (read.status === 'fulfilled' && read.value.version >= read.value.latest) return read.value;
  // Another writer may have made a newer checkpoint and trimmed the listed files meanwhile. If so, start again.
  if (lastCheckpoint(await listLog(folder)) > lastCheckpoint(listed)) return readLog(session, folder);
  if (read.status === 'rejected') throw read.reason;
  return read.value;
}

async function readListed(session: Session, folder: string, listed: string[]): Promise<DeltaSnapshot> {
  const latest = entriesIn(listed).at(-1) ?? -1;
  const [checkpoint] = wholeCheckpoints(listed);
  const first = checkpoint?.version ?? 0;
  const snapshot: DeltaSnapshot = {
    version: -1,
    latest,
    checkpoint: first,
    carried: new Map(),
    files: new Map(),
    removed: [],
  };
  const blame = (error: unknown): never => {
    // Anything else comes from the store or the machine, and may pass.
    if (codeOf(error) ?? !/^(?!Out of Memory|INTERRUPT)[\w ]*Error: (?!Cannot open|No files)/.test(messageOf(error)))
      throw error;
    throw new DamagedLog(`${logFile(folder, first, 'checkpoint.parquet')} cannot be read. ${REMEDY}`, { cause: error });
  };
  if (checkpoint) applyEntry(snapshot, first, await readCheckpoint(session, folder, checkpoint.parts).catch(blame));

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
    throw new DamagedLog(`${path} is not a Delta log entry. ${REMEDY}`, { cause });
  }
}

/**
 * Adds the next entry and advances the snapshot. False if another writer got ahead, so the log must be read again.
 *
 * A writer that wakes from a long pause may find its version free again, because the log was trimmed. Readers start
 * from a later checkpoint, so that entry changes nothing, and the checkpoint tells the writer that it has lost.
 */
export async function commit(
  session: Session,
  folder: string,
  snapshot: DeltaSnapshot,
  actions: Action[],
): Promise<boolean> {
  const entry = session.scratchFile('json');
  await writeFile(entry, actions.map((action) => `${JSON.stringify(action)}\n`).join(''));
  const version = snapshot.version + 1;
  if (!(await (await storeOf(folder)).putIfAbsent(entry, logFile(folder, version, 'json')))) return false;
  const listed = await listLog(folder);
  if (lastCheckpoint(listed) <= version) {
    applyEntry(snapshot, version, actions);
    return true;
  }
  // If the entry before it is still there, ours was written in time, and removing it would leave a gap in the log.
  if (!entriesIn(listed).includes(version - 1)) await removeFiles([logFile(folder, version, 'json')]);
  return false;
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
