import { codeOf } from '../../../errors.js';
import { ident, literal } from '../../../sql/quote.js';
import { threshold } from '../../../tuning.js';
import { count } from '../../../wording.js';
import type { Changes, Selection } from '../../source-kind.js';
import { Session } from '../session.js';
import { ChangedKeys, type Tracked } from './changed-keys.js';
import { findFollowed } from './followed-table.js';
import { parsePosition, precedes, spellPosition } from './position.js';
import { findPublication } from './publication.js';
import { dropSlot, idleSlot, lsnNumber, lsnText, type Slot } from './slot.js';

const NO_SUCH_PUBLICATION = '42704';

/** `session` holds the snapshot. */
export async function readChanges(
  session: Session,
  name: string,
  wanted: { selection: Selection; since?: string }[],
): Promise<Changes> {
  const { end, xmax, isSeen } = await viewOfSnapshot(session);
  const publication = await findPublication(session, name);
  const found = await idleSlot(session, name);
  const slot = found?.isLost ? undefined : found;

  const tables: (Tracked & { why?: string; warning?: string })[] = [];
  for (const { selection, since } of wanted) {
    const table = await findFollowed(session, selection);
    const last = since === undefined ? undefined : parsePosition(since);
    const member = publication?.members.find(({ id }) => id === table.id);
    let gap: string | undefined;
    if (last && (!slot || slot.confirmed > last.lsn || last.lsn > end))
      gap = `The replication slot ${name} was lost or moved since the last read`;
    else if (last && (!member || member.xids.some((xid) => !precedes(xid, last.xmax) && precedes(xid, xmax))))
      gap = `The publication ${name} was changed since the last read`;
    const why = gap && `${gap}, so all of ${table.sql} is read again.`;
    tables.push({ ...table, since: last?.lsn ?? end, keys: last && !gap ? new Set() : undefined, why });
  }

  const changed = new ChangedKeys(tables, isSeen);
  if (slot) await decode(session, name, end, changed);
  // A commit is written to the log before it becomes visible. The next read starts at the first that this one missed.
  const lsn = changed.firstUnseen && changed.firstUnseen < end ? changed.firstUnseen : end;
  return {
    position: spellPosition({ lsn, xmax }),
    tables: tables.map(({ keys, why }) => ({ keys: keys && [...keys].map((key) => JSON.parse(key) as string[]), why })),
    warnings: [...tables.flatMap(({ warning }) => warning ?? []), ...warnOfHeldLog(session, name, slot)],
  };
}

/** Which transactions the snapshot sees. All of their commits are in the log before `end`. */
async function viewOfSnapshot(session: Session) {
  const [view] = await session.query<{ snapshot: string; end: string }>(
    `select pg_current_snapshot()::text as snapshot, ${lsnNumber('pg_current_wal_insert_lsn()')} as end`,
  );
  const [, xmax, ...open] = view!.snapshot.match(/\d+/g)!.map((xid) => Number(BigInt.asUintN(32, BigInt(xid))));
  const isSeen = (xid: number) => precedes(xid, xmax!) && !open.includes(xid);
  return { end: BigInt(view!.end), xmax: xmax!, isSeen };
}

/** Takes a connection of its own, because the snapshot's transaction cannot have the log flushed. */
async function decode({ place, signal }: Session, slot: string, end: bigint, changed: ChangedKeys): Promise<void> {
  const session = await Session.open(place, signal);
  try {
    await flush(session, end);
    const peek = `pg_logical_slot_peek_binary_changes(${literal(slot)}, '${lsnText(end)}', null,
      'proto_version', '1', 'publication_names', ${literal(ident(slot))})`;
    await session.copy(`copy (select data from ${peek}) to stdout (format binary)`, changed).next();
  } catch (error) {
    // The publication was dropped and made again, and the slot cannot get past that. The next attempt makes another.
    if (codeOf(error) === NO_SUCH_PUBLICATION) {
      const other = await Session.open(place, signal);
      await dropSlot(other, slot).finally(() => other.close());
    }
    throw error;
  } finally {
    await session.close();
  }
}

/** Only the flushed log is decoded, and with `synchronous_commit` off a commit is visible before it is flushed. */
async function flush(session: Session, end: bigint): Promise<void> {
  const isFlushed = async () =>
    (await session.query('select where pg_current_wal_flush_lsn() >= $1', [lsnText(end)])).length > 0;
  if (await isFlushed()) return;
  // The log may end in the work of an open transaction, which Postgres is in no hurry to flush. A commit makes it.
  await session.transaction(() => session.query('select pg_current_xact_id()'), 'read write');
  while (!(await isFlushed())) await session.pause(10);
}

function warnOfHeldLog({ place }: Session, name: string, slot?: Slot): string[] {
  if (!slot || slot.heldBytes < threshold('STARLIFT_SLOT_WARNING_BYTES', 2 ** 30)) return [];
  return [
    `${place.name} keeps ${count(Math.ceil(slot.heldBytes / 2 ** 20))} MB of WAL for the replication slot ${name}. ` +
      'Run the pipeline more often, end any long transaction there, or limit it with max_slot_wal_keep_size.',
  ];
}
