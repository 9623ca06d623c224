import { writeFile } from 'node:fs/promises';
import { withSession } from '../../duckdb/session.js';
import { messageOf } from '../../errors.js';
import type { CatalogTable, DatabasePlace } from '../../sources/source-kind.js';
import { askDatabase, leftOut, listTables } from './list-tables.js';
import type { Group, Profile } from './profile.js';
import { MAX_BYTES, readSample } from './read-sample.js';
import { addFilesToGroups, type ScanNotes } from './scan-files.js';

const SAMPLE_ROWS = 10_000;

/** Describes each table of a database by its first rows. A table is a group without files. */
export async function profileDatabase(place: DatabasePlace): Promise<Profile> {
  const { name, tables, skipped } = await listTables(place);
  const groups: Group[] = [];
  for (const table of tables.filter(({ columns }) => columns.length)) {
    await profileTable(place, table).then(
      (group) => groups.push(group),
      (error: unknown) => skipped.push(leftOut(table.table, messageOf(error))),
    );
  }
  return { path: name, root: name, files: 0, sampled: 0, groups, skipped, warnings: [] };
}

async function profileTable(place: DatabasePlace, { table, key, columns: fields, rows }: CatalogTable): Promise<Group> {
  const selection = { place: table, table, fields, key: key.filter((name) => fields.some((it) => it.name === name)) };
  const lines = await askDatabase(place, (connection) => readSample(connection, selection, SAMPLE_ROWS));
  const notes: ScanNotes = { groups: [], skipped: [], warnings: [] };
  await withSession(async (session) => {
    const file = {
      id: 1,
      path: `${table.replaceAll('/', '_')}.jsonl`,
      size: lines.length,
      localPath: session.scratchFile('jsonl'),
    };
    await writeFile(file.localPath, lines);
    await addFilesToGroups(session, { format: 'json' }, [file], notes);
  });
  if (notes.skipped[0]) throw new Error(notes.skipped[0].reason);
  const { records = 0, broken = 0, columns = [] } = notes.groups[0]?.describe() ?? {};
  return {
    name: table,
    format: 'table',
    patterns: [],
    files: [],
    records,
    rows: records < SAMPLE_ROWS && lines.length < MAX_BYTES ? records : Math.max(rows, records),
    broken,
    // The database knows a column's type better than its first values do. Within a JSON value, the guess stands.
    columns: columns.map((column) => {
      const type = fields.find(({ name }) => name === column.from)?.type;
      return type ? { ...column, type, format: undefined, note: undefined } : column;
    }),
    variants: [],
  };
}
