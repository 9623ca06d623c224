import type { Column } from '../duckdb/column.js';
import { DataError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { readColumns } from '../postgres/table-columns.js';

async function findLocation(db: Queryable, pipeline: string, location: string) {
  const [found] = await db.query<{ pipeline: string; columns: string[] }>(
    'select pipeline, columns from starlift.locations where location = $1',
    [location],
  );
  if (found && found.pipeline !== pipeline) {
    throw new DataError(
      `${location}: the pipeline ${found.pipeline} writes here.\nChoose another "table" or "output".`,
    );
  }
  return found;
}

export const isClaimed = async (db: Queryable, pipeline: string, location: string): Promise<boolean> =>
  !!(await findLocation(db, pipeline, location));

/** The columns that Starlift made in a Postgres table. Refuses a table that holds someone else's rows. */
export async function ownColumns(db: Queryable, pipeline: string, table: string): Promise<string[]> {
  const found = await findLocation(db, pipeline, table);
  if (found) return found.columns;
  if ((await readColumns(db, table)).length && (await db.query(`select from ${table} limit 1`)).length) {
    throw new DataError(
      `${table}: this table has rows that Starlift did not load.\nRename it, or store this one under another name with "table".`,
    );
  }
  return [];
}

export async function claimTable(db: Queryable, pipeline: string, table: string, columns: Column[]): Promise<void> {
  await db.query(
    `insert into starlift.locations (location, pipeline, columns) values ($1, $2, $3)
     on conflict (location) do update set columns = excluded.columns`,
    [table, pipeline, columns.map((column) => column.name)],
  );
}

/** Makes a folder or file the pipeline's own. Throws if it is another pipeline's. */
export async function claimPath(db: Queryable, pipeline: string, location: string): Promise<void> {
  await db.query('insert into starlift.locations (location, pipeline) values ($1, $2) on conflict do nothing', [
    location,
    pipeline,
  ]);
  await findLocation(db, pipeline, location);
}

/** The quoted names of the pipeline's Postgres tables that exist, its lookups included. */
export async function ownTables(db: Queryable, pipeline: string): Promise<string[]> {
  const rows = await db.query<{ location: string }>(
    `select location from starlift.locations join pg_class
       on oid = case when starts_with(location, '"') then to_regclass(location) end
     where pipeline = $1 and relkind in ('r', 'p') order by location`,
    [pipeline],
  );
  return rows.map((row) => row.location);
}

/** The tables, folders and files of all other pipelines. */
export async function othersLocations(db: Queryable, pipeline: string): Promise<string[]> {
  const rows = await db.query<{ location: string }>('select location from starlift.locations where pipeline <> $1', [
    pipeline,
  ]);
  return rows.map((row) => row.location);
}
