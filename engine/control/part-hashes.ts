// A flipped byte often leaves a Parquet file readable, with another value in it. Only its hash shows that.
import type { Queryable } from '../postgres/database.js';
import { segmentsOf } from '../storage/paths.js';
import type { RunRow } from './runs.js';

/** The key of a part's hash: its file name, which is unique and stays the same when the file is moved. */
export const nameOfPart = (path: string): string => segmentsOf(path).at(-1)!;

/** By name, the SHA-256 of each of these parts that has one. Those of earlier releases and of other tools may have none. */
export async function readHashes(db: Queryable, paths: string[]): Promise<Map<string, string>> {
  const rows = await db.query<{ name: string; sha256: string }>(
    'select name, sha256 from starlift.part_hashes where name = any($1)',
    [paths.map(nameOfPart)],
  );
  return new Map(rows.map(({ name, sha256 }) => [name, sha256]));
}

/** Records the parts' hashes. An existing hash is never overwritten. */
export async function recordHashes(
  db: Queryable,
  pipeline: string,
  parts: { path: string; sha256?: string }[],
): Promise<void> {
  const hashed = parts.filter(({ sha256 }) => sha256);
  if (!hashed.length) return;
  await db.query(
    'insert into starlift.part_hashes select $1, * from unnest($2::text[], $3::text[]) on conflict do nothing',
    [pipeline, hashed.map(({ path }) => nameOfPart(path)), hashed.map(({ sha256 }) => sha256)],
  );
}

export async function forgetHash(db: Queryable, path: string): Promise<void> {
  await db.query('delete from starlift.part_hashes where name = $1', [nameOfPart(path)]);
}

/** Forgets the hashes of the files that this run and earlier ones wrote, but for the `live` ones. */
export async function pruneHashes(db: Queryable, { pipeline, run_id }: RunRow, live: string[]): Promise<void> {
  await db.query(
    `delete from starlift.part_hashes where pipeline = $1 and substring(name from '^run(\\d+)')::bigint <= $2
       and name not in (select unnest($3::text[]))`,
    [pipeline, run_id, live.map(nameOfPart)],
  );
}
