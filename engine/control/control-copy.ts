// The control rows that describe a pipeline's lake, cut into chunks so that a run has to copy only those that changed.
import type { Database, Queryable } from '../postgres/database.js';
import type { ErasedValue } from '../rules/erased-values.js';
import type { Published } from './published.js';

/** The chunk that holds the small tables, and the newest ledger rows and runs until they fill a chunk of their own. */
const LATEST = 'latest';

const CHUNK_ROWS = 2000;

export interface CopiedRun {
  run_id: number;
  workflow_run_id: string;
  undone_by: number | null;
}

/** A chunk's rows by table. Only the columns that the engine looks at are listed. */
export interface CopiedRows {
  control: CopiedRun;
  log_validation: { run_id: number };
  files: { run_id: number; file_id: number };
  seen_files: { source: string; archived: boolean | null };
  published: { run_id: number; state: Published };
  lake_tables: { changed_by: number };
  lake_files: { staged: string | null };
  part_hashes: { name: string };
  locations: { location: string; columns: string[] };
  erasures: ErasedValue & { run_id: number; tidied: boolean };
}

export type Chunk = { [Table in keyof CopiedRows]?: CopiedRows[Table][] };

/** SQL for the first id after each full chunk. Ids only grow, so a row stays in its chunk. */
const boundsOf = (id: string, rows: string) =>
  `array(select id + 1 from (select ${id} as id, row_number() over (order by ${id}) as n from ${rows}) ranked
         where n % ${CHUNK_ROWS} = 0)`;

const FINISHED = `starlift.control where pipeline = $1 and status = 'FINISHED'`;

/** SQL for the number of the full chunk that holds an id, or null if it belongs in `LATEST`. */
const chunkAt = (id: string, bounds: string) =>
  `nullif(width_bucket(${id}::bigint, ${bounds}), cardinality(${bounds}))`;
const ledgerChunk = (id: string) => `'ledger-' || ${chunkAt(id, '$2::bigint[]')}`;
const runsChunk = `'runs-' || ${chunkAt('run_id', '$3::bigint[]')}`;

const whole = (table: string) => ({ chunk: 'null', from: `starlift.${table} r where pipeline = $1` });

/** Each table's rows as `r`, and the chunk of a row, which is null for the latest. */
const TABLES: Record<keyof CopiedRows, { chunk: string; from: string }> = {
  // A run's error and summary may quote users' values, so they are not copied.
  control: {
    chunk: runsChunk,
    from: `(select run_id, kind, workflow_id, workflow_run_id, started_at, ended_at, bronze_count, silver_count, undone_by
            from ${FINISHED}) r`,
  },
  log_validation: {
    chunk: runsChunk,
    from: `starlift.log_validation r where run_id in (select run_id from ${FINISHED})`,
  },
  files: { ...whole('files'), chunk: ledgerChunk('file_id') },
  // A seen file goes in the chunk of its latest delivery, so a day's files change one chunk whatever their names.
  seen_files: {
    chunk: ledgerChunk('file_id'),
    from: `starlift.seen_files r left join (
             select source, path, max(file_id) as file_id from starlift.files where pipeline = $1 group by 1, 2) last
           using (source, path) where pipeline = $1`,
  },
  published: whole('published'),
  lake_tables: whole('lake_tables'),
  lake_files: whole('lake_files'),
  part_hashes: whole('part_hashes'),
  locations: whole('locations'),
  erasures: whole('erasures'),
};

const eachTable = (aggregate: string, condition = 'true') =>
  Object.entries(TABLES)
    .map(
      ([name, { chunk, from }]) =>
        `select chunk, '${name}' as name, ${aggregate} as value
         from (select coalesce(${chunk}, '${LATEST}') as chunk, r from ${from}) t where ${condition} group by 1`,
    )
    .join(' union all ');

/**
 * From one snapshot, returns a hash of each chunk, and hands the JSON of those whose hash is not `known` to `take`.
 * Undefined if `runId` is not the run that published last.
 */
export async function readControlCopy(
  database: Database,
  { pipeline, runId }: { pipeline: string; runId: number },
  known: Set<string>,
  take: (chunk: string, json: string) => Promise<void>,
): Promise<Map<string, string> | undefined> {
  const read = async (tx: Queryable) => {
    // A first load's rows have no statistics yet, and would be joined in a nested loop.
    await tx.query('set local enable_nestloop = off');
    const [bounds] = await tx.query<{ ledger: string; runs: string }>(
      `select ${boundsOf('file_id', 'starlift.files where pipeline = $1')}::text as ledger,
         ${boundsOf('run_id', FINISHED)}::text as runs
       from starlift.published where pipeline = $1 and run_id = $2`,
      [pipeline, runId],
    );
    if (!bounds) return undefined;
    const values = [pipeline, bounds.ledger, bounds.runs];
    const hashes = await tx.query<{ chunk: string; hash: string }>(
      `select chunk, left(encode(sha256(convert_to(chunk || string_agg(name || value, '' order by name), 'UTF8')), 'hex'), 32) as hash
       from (${eachTable('sum(hashtextextended(r::text, 0))')}) sums group by 1 order by 1`,
      values,
    );
    const wanted = hashes.filter(({ hash }) => !known.has(hash)).map(({ chunk }) => chunk);
    await tx.query(
      `declare chunks no scroll cursor for select chunk, json_object_agg(name, value)::text as json
       from (${eachTable('json_agg(r)', 'chunk = any($4)')}) lists group by 1`,
      [...values, wanted],
    );
    for (let left = wanted.length; left > 0; left--) {
      const [row] = await tx.query<{ chunk: string; json: string }>('fetch 1 from chunks');
      await take(row!.chunk, row!.json);
    }
    return new Map(hashes.map(({ chunk, hash }) => [chunk, hash]));
  };
  return database.transaction(read, { snapshot: true });
}
