import { hashOf } from '../../hash-of.js';
import { literal } from '../../sql/quote.js';
import type { Description, Selection } from '../source-kind.js';
import { columnsOf, declaredColumns } from './columns.js';
import { cursorColumn } from './cursor.js';
import { tableOf } from './names.js';
import type { Session } from './session.js';

export async function describe(session: Session, selection: Selection): Promise<Description> {
  const names = selection.fields.map(({ name }) => name);
  const columns = await columnsOf(session, selection, names);
  if (selection.cursor) columns.push(await cursorColumn(session, selection));
  const declared = selection.table ? await declaredColumns(session, selection) : [];
  const types = columns.map(({ name, type, isUnsigned }): [string, string] => [
    name,
    declared.find(({ Field }) => Field.toLowerCase() === name.toLowerCase())?.Type ??
      (isUnsigned && type.endsWith('int') ? `${type} unsigned` : type),
  ]);

  // MariaDB has no server_uuid.
  const server = await session.rows('select @@hostname, @@port, @@server_id, database() /*!50700 , @@server_uuid */');
  const identity = selection.query ?? [
    declared.map(({ Field, Type }) => [Field, Type]),
    await aboutTable(session, selection, 'tables', 'table_schema, table_name, create_time'),
    await aboutTable(session, selection, 'partitions', 'partition_name, subpartition_name'),
    await aboutTable(session, selection, 'views', 'view_definition'),
  ];
  const warnings = await snapshotWarnings(session, selection);
  return { types: Object.fromEntries(types), stamp: hashOf([server, identity]), pieces: [''], warnings };
}

async function snapshotWarnings(session: Session, selection: Selection): Promise<string[]> {
  const engine = await engineOf(session, selection);
  if (!engine || /^(InnoDB|RocksDB)$/i.test(engine)) return [];
  return [
    `${selection.place}: the table ${selection.table} is stored by ${engine}, which has no snapshots. It is read as it ` +
      'is at that moment, perhaps later than the other tables, and writers wait meanwhile. Convert it to InnoDB.',
  ];
}

/** The storage engine of a table. Undefined for a view or a query. */
export async function engineOf(session: Session, selection: Selection): Promise<string | undefined> {
  const [table] = selection.table ? await aboutTable(session, selection, 'tables', 'engine as name') : [];
  return table?.name ?? undefined;
}

function aboutTable(session: Session, selection: Selection, view: string, list: string) {
  const { schema, name } = tableOf(selection);
  return session.rows(
    `select ${list} from information_schema.${view}
     where table_schema = ${schema ? literal(schema) : 'database()'} and table_name = ${literal(name)} order by 1`,
    selection.place,
  );
}
