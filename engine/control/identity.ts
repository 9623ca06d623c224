import type { Queryable } from '../postgres/database.js';

/** What tells this database from any other. Its oid is part of it, since a copy by `pg_dump` has the same random id. */
export async function readDatabaseId(db: Queryable): Promise<string> {
  const [row] = await db.query<{ id: string }>(
    `select id || '-' || oid as id from starlift.identity, pg_database where datname = current_database()`,
  );
  return row!.id;
}
