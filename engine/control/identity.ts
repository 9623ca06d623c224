import type { Queryable } from '../postgres/database.js';

/** This database's id. It includes the oid, since a copy made by `pg_dump` has the same random id. */
export async function readDatabaseId(db: Queryable): Promise<string> {
  const [row] = await db.query<{ id: string }>(
    `select id || '-' || oid as id from starlift.identity, pg_database where datname = current_database()`,
  );
  return row!.id;
}

/** Whether `restore --trial` filled this database, so that its pipelines must change nothing outside it and its lake. */
export async function isTrial(db: Queryable): Promise<boolean> {
  return (await db.query('select from starlift.identity where trial')).length > 0;
}

export async function markTrial(db: Queryable, trial: boolean): Promise<void> {
  await db.query('update starlift.identity set trial = $1', [trial]);
}
