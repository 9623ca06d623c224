import { ident } from '../../sql/quote.js';
import type { Connection, DatabasePlace } from '../source-kind.js';
import { readCatalog } from './catalog.js';
import { nextCursor, openWork, type OpenWork } from './cursor.js';
import { describe } from './describe.js';
import { changeLog } from './log/change-log.js';
import { readRows } from './read-rows.js';
import { Session } from './session.js';
import { beginSnapshot, joinSnapshot } from './snapshot.js';

export async function connect(place: DatabasePlace, signal: AbortSignal): Promise<Connection> {
  const session = await Session.open(place, signal);
  let beforeSnapshot: OpenWork | undefined;
  return {
    describe: (selection, pieceBytes) => describe(session, selection, pieceBytes),
    async begin(selections) {
      // Asked first, because a transaction that commits just after the snapshot would leave no sign of itself.
      beforeSnapshot = await openWork(session);
      return beginSnapshot(session, selections);
    },
    join: (snapshot, selection) => joinSnapshot(session, snapshot, selection),
    read: (selection, rows) => readRows(session, selection, rows),
    nextCursor: async (selection, last) =>
      nextCursor(session, selection, beforeSnapshot ?? (await openWork(session)), last),
    log: changeLog(session),
    catalog: () => readCatalog(session),
    quote: (name) => ident(name),
    close: () => session.close(),
  };
}
