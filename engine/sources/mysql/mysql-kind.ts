// MySQL and MariaDB. Neither can share a snapshot between connections, so one connection reads all tables in turn.
import type { Rows, Selection, SourceKind } from '../source-kind.js';
import { readCatalog } from './catalog.js';
import { columnsOf } from './columns.js';
import { nextCursor, oldestWriterAge, sinceCursor } from './cursor.js';
import { describe, engineOf } from './describe.js';
import { quoted, relationOf } from './names.js';
import { Session } from './session.js';
import { spellRows } from './spell-rows.js';

export const mysqlKind: SourceKind = {
  schemes: ['mysql', 'mariadb'],
  async connect(place, signal) {
    const session = await Session.open(place, signal);
    let writingSince: number | undefined;
    return {
      describe: (selection) => describe(session, selection),
      async begin(selections) {
        // Asked first, because a transaction that commits just after the snapshot would leave no sign of itself.
        const age = selections.some(({ cursor }) => cursor) && (await oldestWriterAge(session));
        if (age) writingSince = Date.now() - age * 1000;
        return begin(session, selections);
      },
      read: (selection, rows) => read(session, selection, rows),
      nextCursor: (selection) => nextCursor(session, selection, writingSince),
      catalog: () => readCatalog(session),
      quote: (name) => quoted(name),
      close: () => Promise.resolve(session.close()),
    };
  },
};

/**
 * Locks the tables' definitions first, and only then reads a row, at which InnoDB takes the snapshot. The other way
 * round, a table that is filled and renamed into place between the two would be read as empty.
 */
async function begin(session: Session, selections: Selection[]): Promise<undefined> {
  let first = selections[0];
  for (const selection of selections) {
    if ((await engineOf(session, selection)) !== 'InnoDB') continue;
    first = selection;
    break;
  }
  await session.rows('start transaction read only');
  for (const selection of selections) await session.columns(`select 1 from ${relationOf(selection)}`, selection.place);
  if (first) await session.rows(`select 1 from ${relationOf(first)} limit 1`, first.place);
}

async function* read(session: Session, selection: Selection, rows: Rows): AsyncGenerator<Buffer> {
  if (rows.kind === 'keys') throw new Error('MySQL has no log that could name keys to read.');
  const [names, types] = [selection.fields.map(({ name }) => name), selection.fields.map(({ type }) => type)];
  const { list, line } = spellRows(await columnsOf(session, selection, names), types);
  let sql = `select ${list} from ${relationOf(selection)}`;
  if (rows.kind === 'since') {
    sql += ` where ${await sinceCursor(session, selection, rows.cursor, rows.overlap)}`;
  } else if (rows.limit !== undefined) {
    if (selection.key.length) sql += ` order by ${selection.key.map((name) => quoted(name)).join(', ')}`;
    sql += ` limit ${rows.limit}`;
  }
  yield* session.stream(sql, selection.place, line);
}
