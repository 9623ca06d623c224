import type { Queryable } from './database.js';

export const ENCODING_REMEDY = `Use a database made with: create database <name> encoding 'UTF8' template template0;`;

/** What is wrong with the database's encoding, if it is not UTF-8. */
export async function encodingFault(db: Queryable): Promise<string | undefined> {
  const [found] = await db.query<{ name: string; encoding: string }>(
    `select current_database() as name, getdatabaseencoding() as encoding where getdatabaseencoding() <> 'UTF8'`,
  );
  return (
    found &&
    `Postgres: the database "${found.name}" has the encoding ${found.encoding}, and only UTF8 can hold and measure every text.`
  );
}
