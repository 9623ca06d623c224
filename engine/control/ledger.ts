import type { Extent } from '../model/keyed/timeline.js';
import { asAssumed } from '../older/ledger.js';
import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import type { ReaderRecord } from '../readers/reader-record.js';
import { EXPIRED } from './expiry.js';

/**
 * The `sha256` of a tombstone: a delivery without records that stands for a removed file. It corrects all earlier
 * deliveries at its path, so undoing its run brings their rows back, and a file that returns corrects it in turn.
 */
export const GONE = '';

/** Where a read of a database ended, and what it read, from which the next run decides how much to read. */
export interface Position {
  /** A hash of the table, its declared columns and the way that it is followed. If that changes, it is read whole. */
  signature: string;
  /** The database's own type of each column. */
  types: Record<string, string>;
  cursor?: string;
  /** The position in the database's log of changes. */
  log?: string;
}

/**
 * What the ledger notes of a delivery of which only the differences were stored. A later delivery may still hold its
 * records, so it stays `live`, and in silver, even if it is undone.
 */
export interface Compared {
  extent: Extent;
  /** Its file did not end in a line break. */
  isUnended?: boolean;
  position?: Position;
}

/** A row of the ledger, `starlift.files`. */
export interface Delivery {
  file_id: number;
  source: string;
  path: string;
  size: number;
  sha256: string;
  run_id: number;
  /** It corrects the delivery before it at its path. With `replaces_all`, it corrects all of those. */
  replaces: boolean;
  replaces_all: boolean;
  undone: boolean;
  live: boolean;
  read: number;
  loaded: number;
  skipped: number;
  /** The hash of the rules that cleaned it. */
  rules: string;
  /** The settings under which it was read. Null if release 0.1 read it. */
  reader: ReaderRecord | null;
  /** Null once its bronze has expired or is lost, and for a compared delivery in which nothing had changed. */
  bronze_part: string | null;
  silver_part: string | null;
  compared: Compared | null;
  /** The records that an earlier delivery has stored. They are among those `read` and `loaded`. */
  unchanged: number;
}

/** SQL for `unchanged`. A delivery whose rows a repair has let go has no records, and so none that is unchanged. */
export const UNCHANGED_RECORDS = 'least(coalesce(unchanged, 0), read) as unchanged';

/** The deliveries that meet a condition, in order of arrival. The condition's own values start at $2. */
function readDeliveries(db: Queryable, pipeline: string, condition: string, ...values: unknown[]): Promise<Delivery[]> {
  return db.query<Delivery>(
    `select file_id, source, path, size, sha256, run_id, replaces, replaces_all, undone, live, read, loaded, skipped, rules, reader,
       bronze_part, silver_part, compared, ${UNCHANGED_RECORDS}
     from starlift.files where pipeline = $1 and ${condition} order by file_id`,
    [pipeline, ...values],
  );
}

export const deliveriesOfSource = (db: Queryable, pipeline: string, source: string): Promise<Delivery[]> =>
  readDeliveries(db, pipeline, 'source = $2', source);

export const deliveriesAt = (db: Queryable, pipeline: string, source: string, paths: string[]): Promise<Delivery[]> =>
  readDeliveries(db, pipeline, 'source = $2 and path = any($3)', source, paths);

/** The deliveries of the latest run that compared any for this source. With `whole`, of the latest that had the whole table. */
export const lastCompared = (db: Queryable, pipeline: string, source: string, whole = false): Promise<Delivery[]> =>
  readDeliveries(
    db,
    pipeline,
    `source = $2 and run_id = (select max(run_id) from starlift.files
       where pipeline = $1 and source = $2 and compared ->> 'extent' <> $3)`,
    source,
    whole ? 'part' : '',
  );

/** A source's compared deliveries, from the latest on that shares no record with an earlier one. */
export const deliveriesSinceFirst = (db: Queryable, pipeline: string, source: string): Promise<Delivery[]> =>
  readDeliveries(
    db,
    pipeline,
    `source = $2 and run_id >= (select max(run_id) from starlift.files
       where pipeline = $1 and source = $2 and compared ->> 'extent' = 'first')`,
    source,
  );

/** The deliveries whose rows `repair --drop-missing` removed. */
export const droppedDeliveries = (db: Queryable, pipeline: string, source: string): Promise<Delivery[]> =>
  readDeliveries(db, pipeline, 'source = $2 and dropped and live', source);

export const deliveriesWithIds = (db: Queryable, pipeline: string, ids: number[]): Promise<Delivery[]> =>
  readDeliveries(db, pipeline, 'file_id = any($2)', ids);

/** The deliveries that a batch of a run reads again or cleans again. */
export const deliveriesOfBatch = (db: Queryable, pipeline: string, runId: number, batch: number): Promise<Delivery[]> =>
  readDeliveries(
    db,
    pipeline,
    'file_id = any(array(select file_id from starlift.run_files where run_id = $2 and batch = $3))',
    runId,
    batch,
  );

/** A run's deliveries, and all others at their paths. */
export const deliveriesAround = (db: Queryable, pipeline: string, runId: number): Promise<Delivery[]> =>
  readDeliveries(db, pipeline, 'path = any(array(select path from starlift.files where run_id = $2))', runId);

/**
 * The ids of the live deliveries, whose rows are in the warehouse. It needs all deliveries at each path, in order of
 * arrival. A delivery and its corrections form a chain, of which the last that is not undone is live.
 */
export function liveDeliveries(
  deliveries: Pick<Delivery, 'file_id' | 'source' | 'path' | 'replaces' | 'replaces_all' | 'undone'>[],
): Set<number> {
  const chainsAt = new Map<string, (number | undefined)[]>();
  for (const { source, path, file_id, replaces, replaces_all, undone } of deliveries) {
    const key = JSON.stringify([source, path]);
    const chains = chainsAt.get(key) ?? [];
    chainsAt.set(key, chains);
    if (!replaces || !chains.length) chains.push(undefined);
    if (undone) continue;
    if (replaces_all) chains.fill(undefined);
    chains[chains.length - 1] = file_id;
  }
  return new Set([...chainsAt.values()].flat().filter((id) => id !== undefined));
}

/**
 * Each of these sources' last file, when the run that loaded it started, and how many seconds ago that is. For a source
 * without a file, the time is that of the pipeline's first run. Files of undone runs count only if `withUndone` is set.
 */
export function lastArrivals(
  db: Queryable,
  pipeline: string,
  sources: string[],
  { withUndone }: { withUndone: boolean },
) {
  return db.query<{ source: string; run_id: number | null; path: string | null; at: Date; seconds: number }>(
    `select source, last.run_id, path, at, extract(epoch from clock_timestamp() - at)::float8 as seconds
     from unnest($2::text[]) source
       left join lateral (select run_id, path from starlift.files f
                          where pipeline = $1 and f.source = source.source and sha256 <> '${GONE}' and ($3 or not undone)
                          order by run_id desc, file_id desc limit 1) last on true,
       lateral (select min(started_at) as at from starlift.control c
                where pipeline = $1 and (last.run_id is null or c.run_id = last.run_id)) arrival`,
    [pipeline, sources, withUndone],
  );
}

/** A JSON list of the delivery ids, with the run's new ones, ordered by path after its moves and then by id. */
export async function readFileOrder(db: Queryable, pipeline: string, runId: number): Promise<string> {
  // Paths are ordered by their bytes, whatever the database's collation.
  const [files] = await db.query<{ ids: string | null }>(
    `select json_agg(file_id order by path collate "C", file_id)::text as ids from (
       select distinct on (file_id) file_id, path from (
         select file_id, path, 1 as rank from starlift.run_files where run_id = $2 and action in ('load', 'move')
         union all select file_id, path, 2 from starlift.files where pipeline = $1) paths order by file_id, rank) files`,
    [pipeline, runId],
  );
  return files?.ids ?? '[]';
}

/**
 * By source, how many live files were cleaned by other rules than those in `rules`, which has a hash for each source,
 * or read under other settings than those in `readers`. Files without bronze may be beyond a replay, and are left out.
 * The `leaving` ids are not counted. Sources that `rules` lacks are counted only if `withGone` is set.
 */
export function countStaleFiles(
  db: Queryable,
  pipeline: string,
  {
    rules,
    readers,
    leaving,
    withGone,
  }: { rules: Record<string, string>; readers: Record<string, ReaderRecord>; leaving: number[]; withGone: boolean },
) {
  return db.query<{ source: string; files: number }>(
    `select source, count(*) as files from starlift.files
     where pipeline = $1 and live and sha256 <> '${GONE}' and bronze_part is not null
       and (rules is distinct from $2::jsonb ->> source 
         or compared is null and coalesce(reader, $6::jsonb -> source) <> $5::jsonb -> source)
       and ($4 or $2::jsonb ? source) and file_id not in (select unnest($3::int[]))
     group by source order by source`,
    [
      pipeline,
      rules,
      leaving,
      withGone,
      readers,
      Object.fromEntries(Object.entries(readers).map(([name, now]) => [name, asAssumed(now)])),
    ],
  );
}

/** Marks the files of `runId` as taken out by the run `undoneBy`, or with null as put back. */
export async function markUndone(tx: Queryable, runId: number, undoneBy: number | null): Promise<void> {
  await tx.query('update starlift.files set undone = $2 where run_id = $1', [runId, undoneBy !== null]);
  await tx.query('update starlift.control set undone_by = $2 where run_id = $1', [runId, undoneBy]);
}

/** Notes that deliveries have no bronze: those whose files were `unfound`, and those that have `expired`. */
export async function markWithoutBronze(
  tx: Queryable,
  pipeline: string,
  unfound: number[],
  expired: number[],
): Promise<void> {
  if (!unfound.length && !expired.length) return;
  await tx.query(
    `update starlift.files set bronze_part = null, dropped = live and read = 0 and file_id = any($2)
     where pipeline = $1 and file_id = any($2::int[] || $3::int[])`,
    [pipeline, unfound, expired],
  );
}

/** Notes that the deliveries in some parts are now in another. */
export async function notePart(
  tx: Queryable,
  pipeline: string,
  layer: 'bronze' | 'silver',
  parts: string[],
  part: string,
): Promise<void> {
  await tx.query(`update starlift.files set ${layer}_part = $3 where pipeline = $1 and ${layer}_part = any($2)`, [
    pipeline,
    parts,
    part,
  ]);
}

/** What the ledger knows of the record with this `_row`, if it has the record's file. */
export async function findOrigin(db: Queryable, pipeline: string, row: bigint) {
  const [origin] = await db.query<
    Pick<Delivery, 'run_id' | 'source' | 'bronze_part' | 'silver_part'> & {
      file: string;
      status: 'loaded' | 'rejected' | 'undone' | 'replaced';
      reason: string | null;
      /** The file's records and skipped lines. */
      lines: number;
      rejected: number;
    }
  >(
    `select f.run_id, f.source, f.path as file, f.bronze_part, f.silver_part, f.read + f.skipped as lines, f.rejected,
            nullif(r.reason, '${EXPIRED}') as reason,
            case when f.undone and not (f.compared is not null and exists (
                   select from starlift.files l where (l.pipeline, l.source) = ($1, f.source) and l.file_id > $2
                     and not l.undone and l.compared ->> 'extent' = 'whole')) then 'undone'
                 when not f.live then 'replaced'
                 when r.reason is not null then 'rejected' else 'loaded' end as status
     from starlift.files f left join starlift.rejects r on r.pipeline = f.pipeline and r._row = $3
     where f.pipeline = $1 and f.file_id = $2`,
    [pipeline, String(row / BigInt(ROWS_PER_FILE)), String(row)],
  );
  return origin;
}

/** Whether some delivery, also of the run in progress, has records of over 8 kB on average. */
export async function hasWideRecords(db: Queryable, pipeline: string, runId = 0): Promise<boolean> {
  const isWide = 'read > 0 and size > 8192 * read';
  const found = await db.query(
    `select from starlift.files where pipeline = $1 and live and ${isWide}
     union all select from starlift.run_files where run_id = $2 and action = 'load' and ${isWide} limit 1`,
    [pipeline, runId],
  );
  return found.length > 0;
}
