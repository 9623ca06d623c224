import type { Queryable } from './database.js';

/** A row of the ledger, `starlift.files`. */
export interface Delivery {
  file_id: number;
  source: string;
  path: string;
  size: number;
  sha256: string;
  run_id: number;
  replaces: boolean;
  undone: boolean;
  live: boolean;
  read: number;
  bronze_part: string;
  silver_part: string | null;
}

/** A row of `starlift.run_files`: one thing that a run will do to the ledger. */
export interface RunFile {
  /** `load` a new delivery, `reclean` a stored one from bronze, `drop` its rows, or note that a path was `seen`. */
  action: 'load' | 'reclean' | 'drop' | 'seen';
  batch?: number;
  file_id?: number;
  source: string;
  path: string;
  size: number;
  stamp?: string;
  sha256?: string;
  replaces?: boolean;
  read?: number;
}

/** The deliveries that meet a condition, in order of arrival. The condition's own values start at $2. */
export function readDeliveries(
  db: Queryable,
  pipeline: string,
  condition: string,
  ...values: unknown[]
): Promise<Delivery[]> {
  return db.query<Delivery>(
    `select file_id, source, path, size, sha256, run_id, replaces, undone, live, read, bronze_part, silver_part
     from starlift.files where pipeline = $1 and ${condition} order by file_id`,
    [pipeline, ...values],
  );
}

/** The deliveries whose rows count: of each path, those not undone, from its last correction on. */
export function liveDeliveries(deliveries: Delivery[]): Set<number> {
  const live = new Map<string, number[]>();
  for (const { source, path, file_id, replaces } of deliveries.filter((delivery) => !delivery.undone)) {
    const key = JSON.stringify([source, path]);
    live.set(key, [...(replaces ? [] : (live.get(key) ?? [])), file_id]);
  }
  return new Set([...live.values()].flat());
}

export async function insertRunFiles(tx: Queryable, runId: number, files: RunFile[]): Promise<void> {
  if (!files.length) return;
  await tx.query(
    `insert into starlift.run_files (run_id, action, batch, file_id, source, path, size, stamp, sha256, replaces, read)
     select $1, action, batch, case when action = 'load' then nextval('starlift.file_ids') else file_id end,
       source, path, size, stamp, sha256, coalesce(replaces, false), read
     from json_populate_recordset(null::starlift.run_files, $2)`,
    [runId, JSON.stringify(files)],
  );
}

export function readBatchFiles(db: Queryable, runId: number, batch: number) {
  return db.query<RunFile & { file_id: number }>(
    'select * from starlift.run_files where run_id = $1 and batch = $2 order by file_id',
    [runId, batch],
  );
}

/** Notes what a batch's step found out about its files. */
export async function updateBatchFiles(
  tx: Queryable,
  runId: number,
  batch: number,
  files: { file_id: number; size?: number; sha256?: string; read: number; loaded?: number; rejected?: number }[],
): Promise<void> {
  // Looked up by key, because a join of these two has no statistics, and could be planned as a nested loop.
  await tx.query(
    `update starlift.run_files f set (size, sha256, read, loaded, rejected) = (
       select coalesce(n.size, f.size), coalesce(n.sha256, f.sha256), n.read, n.loaded, n.rejected
       from jsonb_populate_record(null::starlift.run_files, $3::jsonb -> f.file_id::text) n)
     where run_id = $1 and batch = $2`,
    [runId, batch, Object.fromEntries(files.map((file) => [file.file_id, file]))],
  );
}
