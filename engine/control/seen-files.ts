import type { Queryable } from '../postgres/database.js';

/** What a run last found at a path. A file whose stamp is still the same is not read again. */
export interface SeenFile {
  path: string;
  stamp: string;
  sha256: string;
  /** The file was moved to the archive, so any file at this path now is a new one. Null if that is not known. */
  archived: boolean | null;
}

export function readSeenFiles(db: Queryable, pipeline: string, source: string): Promise<SeenFile[]> {
  return db.query<SeenFile>(
    'select path, stamp, sha256, archived from starlift.seen_files where pipeline = $1 and source = $2',
    [pipeline, source],
  );
}

/** Notes the stamps and hashes of the files that a run has loaded or looked at. */
export async function recordSeenFiles(
  tx: Queryable,
  pipeline: string,
  runId: number,
  isFirstLoad: boolean,
): Promise<void> {
  // A first load can meet no earlier row, and looking for one takes a third of the time.
  const onConflict = isFirstLoad
    ? ''
    : 'on conflict (pipeline, source, path) do update set stamp = excluded.stamp, sha256 = excluded.sha256, archived = false';
  await tx.query(
    `insert into starlift.seen_files select $2, source, path, stamp, sha256 from starlift.run_files
     where run_id = $1 and action in ('load', 'seen') and stamp is not null ${onConflict}`,
    [runId, pipeline],
  );
}

export async function markArchived(db: Queryable, pipeline: string, source: string, paths: string[]): Promise<void> {
  await db.query(
    'update starlift.seen_files set archived = true where pipeline = $1 and source = $2 and path = any($3)',
    [pipeline, source, paths],
  );
}
