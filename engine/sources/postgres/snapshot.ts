import { codeOf } from '../../errors.js';
import { literal } from '../../sql/quote.js';
import { SnapshotLost, type Selection } from '../source-kind.js';
import { findRelation } from './relation.js';
import type { Session } from './session.js';

const MODE = 'repeatable read, read only';
const LOCK_TIMEOUT = '55P03';
/** What different versions say of a snapshot whose transaction has ended. */
const NO_SUCH_SNAPSHOT = ['22023', '42704', '55000'];

export async function beginSnapshot(session: Session, selections: Selection[]): Promise<string> {
  for (;;) {
    await session.start(MODE);
    // Gives way sooner than Postgres looks for a deadlock, which it might end by failing the application's migration.
    if (await lockUnchanged(session, selections, '500ms')) break;
    await session.end('rollback');
    await session.pause(100);
  }
  return (await session.query<{ name: string }>('select pg_export_snapshot() as name'))[0]!.name;
}

export async function joinSnapshot(session: Session, snapshot: string, selection: Selection): Promise<void> {
  const lost = (finding: string) =>
    new SnapshotLost(`${selection.place}: ${finding}\n${session.place.name} has to be read again from a new snapshot.`);
  await session.start(MODE, `set transaction snapshot ${literal(snapshot)}`).catch((error) => {
    throw NO_SUCH_SNAPSHOT.includes(codeOf(error) ?? '')
      ? lost('the snapshot that it was read from has ended.')
      : error;
  });
  // An ALTER that waits for the snapshot's holder is ahead in the lock's queue, and the holder waits for this reader.
  // Postgres cannot see that deadlock, so the snapshot is given up.
  if (!(await lockUnchanged(session, [selection], '2s'))) throw lost('the table is being altered or emptied.');
}

/**
 * Locks the tables behind the selections. False if that takes too long, or if one was emptied, rewritten or replaced
 * since the snapshot was taken, which would then show it without rows. `lock table` could come before the snapshot, but
 * does not work for a query, a materialized view, or a role that may read only some columns.
 */
async function lockUnchanged(session: Session, selections: Selection[], patience: string): Promise<boolean> {
  await session.query(`set local lock_timeout = '${patience}'`);
  try {
    for (const selection of selections) await findRelation(session, selection);
  } catch (error) {
    if (codeOf(error) === LOCK_TIMEOUT) return false;
    throw error;
  }
  // pg_class is seen as of the snapshot, while the functions give the present. Lower ids are the system's own.
  const changed = await session.query(
    `set local lock_timeout = 0;
     select from pg_locks left join pg_class on oid = relation
     where pid = pg_backend_pid() and locktype = 'relation' and relation >= 16384
       and (nullif(relfilenode, 0), quote_ident(relname)) is distinct from
           (pg_relation_filenode(relation), (pg_identify_object('pg_class'::regclass, relation, 0)).name)`,
  );
  return !changed.length;
}
