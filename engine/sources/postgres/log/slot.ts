import { AccessError, codeOf, messageOf } from '../../../errors.js';
import type { Session } from '../session.js';

export interface Slot {
  /** The server has removed log that it needs. */
  isLost: boolean;
  /** It gives the transactions that commit from here on. */
  confirmed: bigint;
  heldBytes: number;
}

/** `max_replication_slots` is reached, or is 0. */
const NO_ROOM = ['53400', '55000'];

/** SQL for a place in the log as a number, and the reverse. */
export const lsnNumber = (sql: string): string => `(${sql} - '0/0')::text`;
export const lsnText = (lsn: bigint): string => `${(lsn >> 32n).toString(16)}/${(lsn & 0xffffffffn).toString(16)}`;

/** The slot, if there is one, once an earlier attempt that is still making or decoding it has let go of it. */
export async function idleSlot(session: Session, name: string): Promise<Slot | undefined> {
  for (;;) {
    const [slot] = await session.query<
      Omit<Slot, 'confirmed'> & { confirmed: string | null; isOwn: boolean; pid: number | null; isStreamed: boolean }
    >(
      `select coalesce(wal_status = 'lost' or restart_lsn is null or to_json(s) ->> 'invalidation_reason' is not null,
           false) as "isLost",
         ${lsnNumber('confirmed_flush_lsn')} as confirmed, (pg_current_wal_lsn() - restart_lsn)::int8 as "heldBytes",
         database = current_database() and plugin = 'pgoutput' as "isOwn", active_pid as pid,
         exists (select from pg_stat_replication where pid = active_pid) as "isStreamed"
       from pg_replication_slots s where slot_name = $1`,
      [name],
    );
    if (!slot) return undefined;
    if (!slot.isOwn || slot.isStreamed) {
      throw new AccessError(
        `${session.place.name}: the replication slot ${name} is used by another database or program.\n` +
          `If that no longer needs it, stop it and run: select pg_drop_replication_slot('${name}');`,
      );
    }
    if (!slot.pid) return { ...slot, confirmed: BigInt(slot.confirmed ?? 0) };
    await session.pause(100);
  }
}

/** Postgres first waits for all transactions that have written to end. */
export async function createSlot(session: Session, name: string): Promise<void> {
  await session.query(`select from pg_create_logical_replication_slot($1, 'pgoutput')`, [name]).catch((cause) => {
    if (!NO_ROOM.includes(codeOf(cause) ?? '')) throw cause;
    throw new AccessError(
      `${session.place.name} cannot make the replication slot ${name}: ${messageOf(cause)}.\n` +
        'Drop a slot that is not in use, or raise max_replication_slots and restart the server.',
      { cause },
    );
  });
}

export async function advanceSlot(session: Session, name: string, lsn: bigint): Promise<void> {
  const slot = await idleSlot(session, name);
  if (slot && !slot.isLost && slot.confirmed < lsn)
    await session.query('select from pg_replication_slot_advance($1, $2)', [name, lsnText(lsn)]);
}

export async function dropSlot(session: Session, name: string): Promise<void> {
  if (await idleSlot(session, name)) await session.query('select from pg_drop_replication_slot($1)', [name]);
}
