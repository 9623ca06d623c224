import { FILE, SHEET } from '../../definition/pipeline.js';
import { AccessError, messageOf, StarliftError } from '../../errors.js';
import type { CatalogColumn, CatalogTable, Connection, DatabasePlace } from '../../sources/source-kind.js';
import { withConnection } from '../../sources/source-kinds.js';
import { snakeCase } from './names.js';
import type { Profile } from './profile.js';

const SECRET =
  /(^|_)(\w*passw(or)?d\w*|passphrase|pwd|pass_?hash|secrets?|tokens?|salt|credentials?|(api|private|access)_?key|cv[vc])(_(?!(id|type|name|url)$)|$)/;

/** The entry of a profile's or a draft's `skipped` for a table or column. */
export const leftOut = (name: string, reason: string): Profile['skipped'][number] => ({
  file: name,
  reason: `${name}: ${reason.replace(/\.?$/, '.')}`,
});

/** A run would retry a fault such as a refused connection. Here it is the user's to see at once. */
export function askDatabase<T>(place: DatabasePlace, work: (connection: Connection) => Promise<T>): Promise<T> {
  return withConnection(place, new AbortController().signal, work).catch((cause: unknown) => {
    if (cause instanceof StarliftError) throw cause;
    throw new AccessError(`${place.name}: ${messageOf(cause)}\nCheck the URL, and that the server is up.`, { cause });
  });
}

/** A database's tables, without the columns that should be neither shown nor copied. `skipped` says what is missing. */
export async function listTables(place: DatabasePlace) {
  const catalog = await askDatabase(place, (connection) => connection.catalog());
  const skipped = catalog.leftOut.map(({ name, reason }) => leftOut(name, reason));
  const tables: CatalogTable[] = [];
  if (catalog.tables.some(isControlTable)) skipped.push(leftOut('starlift', "this schema is Starlift's own."));
  for (const table of catalog.tables.filter((table) => !isControlTable(table))) {
    if (table.isView) {
      skipped.push(leftOut(table.table, 'it is a view. To load it, add a source with its table and a key.'));
      continue;
    }
    const columns = table.columns.filter((column) => {
      const reason = reasonToOmit(column, table);
      if (reason) skipped.push(leftOut(`${table.table}.${column.name}`, reason));
      return !reason;
    });
    tables.push({ ...table, columns });
  }
  return { name: catalog.name, tables, skipped };
}

const isControlTable = ({ schema }: CatalogTable) => schema === 'starlift';

function reasonToOmit({ name, type, stored }: CatalogColumn, { key, foreignKeys }: CatalogTable): string | undefined {
  if (name === FILE || name === SHEET) return 'Starlift keeps this name for itself. Rename it in a query.';
  if (SECRET.test(snakeCase(name)) && /^(text|varchar|blob|json|uuid)/i.test(type))
    return 'it looks like a secret. If it is none, declare the column.';
  const isKey = [key, ...foreignKeys.map(({ columns }) => columns)].flat().includes(name);
  const isShort = /\(\d{1,3}\)/.test(stored);
  if (/^blob/i.test(type) && !isKey && !isShort)
    return 'it is binary, and may be large. To load it, declare it as blob.';
  return undefined;
}
