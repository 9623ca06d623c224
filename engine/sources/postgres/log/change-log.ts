// Logical replication is used only to learn which keys have changed. Their rows are read from the snapshot, so it does
// not matter that the log leaves out unchanged TOAST values and generated columns.
import { AccessError, codeOf } from '../../../errors.js';
import { ident } from '../../../sql/quote.js';
import type { ChangeLog, Selection } from '../../source-kind.js';
import { NOT_ALLOWED } from '../explain.js';
import type { Session } from '../session.js';
import { openWriters } from '../writers.js';
import { readChanges } from './changes.js';
import { findFollowed, type Followed } from './followed-table.js';
import { parsePosition } from './position.js';
import { publicationWork, type PublicationWork } from './publication.js';
import { advanceSlot, createSlot, dropSlot, idleSlot } from './slot.js';

export function changeLog(session: Session): ChangeLog {
  return {
    follow: (slot, selections) => follow(session, slot, selections),
    changes: (slot, tables) => readChanges(session, slot, tables),
    advance: (slot, position) => advanceSlot(session, slot, parsePosition(position).lsn),
    async drop(slot) {
      await dropSlot(session, slot);
      await runIfAllowed(session, [`drop publication if exists ${ident(slot)};`]);
    },
  };
}

async function follow(session: Session, slot: string, selections: Selection[]): Promise<void> {
  const lacking = await serverWork(session);
  const tables: Followed[] = [];
  for (const selection of selections) tables.push(await findFollowed(session, selection));
  const work = await publicationWork(session, slot, tables);
  if (lacking.length) throw refusal(session, [...lacking, ...work.statements]);

  const found = await idleSlot(session, slot);
  // A slot cannot decode the log of a time at which its publication did not exist.
  const needsSlot = !found || found.isLost || work.kind === 'create';
  if (found && needsSlot) await dropSlot(session, slot);
  if (!(await runIfAllowed(session, work.statements)) && work.kind !== 'trim') throw refusal(session, work.statements);
  if (needsSlot) await createSlot(session, slot);
  await outwaitWriters(session, slot, tables, needsSlot ? 'create' : work.kind);
}

/** What an administrator must do before any slot can be made. */
async function serverWork(session: Session): Promise<string[]> {
  const [server] = await session.query<Record<'isOld' | 'isStandby' | 'isLogical' | 'may', boolean> & { role: string }>(
    `select pg_is_in_recovery() as "isStandby", current_setting('wal_level') = 'logical' as "isLogical",
       rolsuper or rolreplication
         or exists (select from pg_roles rds where rolname = 'rds_replication' and pg_has_role(rds.oid, 'usage')) as may,
       quote_ident(rolname) as role, current_setting('server_version_num')::int < 130000 as "isOld"
     from pg_roles where rolname = current_user`,
  );
  const { isOld, isStandby, isLogical, may, role } = server!;
  if (isOld) throw new AccessError(`${session.place.name}: replication needs Postgres 13 or later.\nRead by cursor.`);
  if (isStandby) {
    throw new AccessError(
      `${session.place.name} is a standby, and replication needs the primary.\nGive its URL, or read by cursor.`,
    );
  }
  return [
    ...(isLogical ? [] : ['alter system set wal_level = logical; -- and restart the server']),
    ...(may ? [] : [`alter role ${role} replication; -- on Amazon RDS: grant rds_replication to ${role};`]),
  ];
}

const refusal = ({ place }: Session, statements: string[]) =>
  new AccessError(
    `${place.name} is not set up for replication, and the role may not do that.\n` +
      `Have an administrator run this in the database:\n${statements.map((line) => `  ${line}`).join('\n')}`,
  );

async function runIfAllowed(session: Session, statements: string[]): Promise<boolean> {
  try {
    if (statements.length) await session.transaction(() => session.query(statements.join('\n')), 'read write');
    return true;
  } catch (error) {
    if (codeOf(error) === NOT_ALLOWED) return false;
    throw error;
  }
}

/**
 * What a transaction wrote before its table joined the publication never appears in the log, so the first snapshot must
 * show it. If this call added no table, an earlier attempt or an administrator may just have: the transactions that are
 * older than the table's place in the publication are waited for.
 */
async function outwaitWriters(session: Session, slot: string, tables: Followed[], done: PublicationWork['kind']) {
  const parts = new Set(tables.flatMap((table) => table.parts));
  const writers = async () => (await openWriters(session)).filter(({ table }) => parts.has(table));
  const open = await writers();
  let early = await session.query<{ xid: string }>(
    `select xid::text from unnest($1::xid[], $2::oid[]) as writers (xid, id)
     where $3 or exists (
       select from pg_publication_rel member join pg_publication on pg_publication.oid = prpubid
       where pubname = $4 and age(xid) > age(member.xmin)
         and (prrelid = id or prrelid in (select pg_partition_ancestors(id))))`,
    [open.map(({ xid }) => xid), open.map(({ table }) => table), done === 'create' || done === 'add', slot],
  );
  while (early.length) {
    await session.pause(100);
    const left = await writers();
    early = early.filter(({ xid }) => left.some((writer) => writer.xid === xid));
  }
}
