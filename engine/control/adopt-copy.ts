import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import type { CopiedRows, CopiedRun } from './control-copy.js';
import { raiseSequence } from './lake-identity.js';
import { claimPath } from './locations.js';
import { readPublished, type Published } from './published.js';

/** The lake's copy of a pipeline's control rows. A table's rows come a chunk at a time. */
export type ControlCopy = <Table extends keyof CopiedRows>(table: Table) => Iterable<CopiedRows[Table][]>;

export interface Adopted {
  /** The runs that the database lacked, in order. `was` is a run's id in the lake, and `id` its new one here. */
  runs: { was: number; id: number }[];
  deliveries: number;
  erasures: number;
  /** How many deliveries have rejects that the database lacks and that cannot be remade, for lack of bronze. */
  withoutRejects: number;
  published: { runId: number; state: Published };
}

/** Replaces the pipeline's control rows with the lake's copy. The caller stores the returned `published` state. */
export async function adoptCopy(tx: Queryable, pipeline: string, lakeId: string, copy: ControlCopy): Promise<Adopted> {
  const { idOf, runs } = await adoptRuns(tx, pipeline, [...copy('control')].flat());
  const isNew = new Set(runs.map(({ was }) => was));
  const renumber = <Row extends { run_id: number }>(row: Row) => ({ ...row, run_id: idOf(row.run_id) });
  const insert = (table: string, rows: unknown[]) =>
    tx.query(`insert into starlift.${table} select * from json_populate_recordset(null::starlift.${table}, $1)`, [
      JSON.stringify(rows),
    ]);
  const replace = async <Table extends keyof CopiedRows>(table: Table, adapt = (row: CopiedRows[Table]) => row) => {
    await tx.query(`delete from starlift.${table} where pipeline = $1`, [pipeline]);
    for (const rows of copy(table)) await insert(table, rows.map(adapt));
  };

  const erasures = [...copy('erasures')].flat().filter(({ run_id }) => isNew.has(run_id));
  const sound = await soundRejects(tx, pipeline, erasures);
  await replace('files', renumber);
  await replace('seen_files');
  // The restored database's messages and statistics may hold values that were erased since, so tidy them again.
  await replace('erasures', (erasure) => ({ ...renumber(erasure), tidied: false }));
  await replace('lake_tables', (table) => ({ ...table, changed_by: idOf(table.changed_by) }));
  await replace('lake_files');
  await replace('part_hashes');
  for (const rows of copy('log_validation'))
    await insert('log_validation', rows.filter(({ run_id }) => isNew.has(run_id)).map(renumber));
  // Only folders and files are claimed here. A Postgres table's claim lists its columns, as this database has them.
  for (const { location, columns } of [...copy('locations')].flat())
    if (!columns.length) await claimPath(tx, pipeline, location);
  await tx.query('update starlift.pipelines set lake_id = $2, lake_run = null where name = $1', [pipeline, lakeId]);

  const ids = runs.map(({ id }) => id);
  const [ledger] = await tx.query<{ last: number | null; deliveries: number }>(
    'select max(file_id) as last, count(*) filter (where run_id = any($2)) as deliveries from starlift.files where pipeline = $1',
    [pipeline, ids],
  );
  await raiseSequence(tx, 'files', ledger!.last ?? 0);
  await summarizeRuns(tx, pipeline, ids);

  const { run_id, state } = [...copy('published')].flat()[0]!;
  const lacking = await pruneRejects(tx, pipeline, sound);
  const unwritten = { recleans: lacking.filter(({ hasBronze }) => hasBronze).map(({ file_id }) => file_id) };
  const withoutRejects = lacking.length - unwritten.recleans.length;
  const published = { runId: idOf(run_id), state: { ...state, unwritten } };
  return { runs, deliveries: ledger!.deliveries, erasures: erasures.length, withoutRejects, published };
}

/** Adds the runs that the database lacks, matched by workflow run id. Each keeps its id unless that is taken. */
async function adoptRuns(tx: Queryable, pipeline: string, copied: CopiedRun[]) {
  copied.sort((a, b) => a.run_id - b.run_id);
  await raiseSequence(tx, 'runs', copied.at(-1)!.run_id);
  const placed = await tx.query<{ was: number; id: number; isNew: boolean }>(
    `select was, same.status is distinct from 'FINISHED' as "isNew", coalesce(same.run_id, case when other.run_id is null then was
       else nextval(pg_get_serial_sequence('starlift.control', 'run_id')) end) as id
     from unnest($1::bigint[], $2::text[]) copied (was, workflow)
       left join starlift.control same on same.workflow_run_id = workflow
       left join starlift.control other on other.run_id = was
     order by was`,
    [copied.map((run) => run.run_id), copied.map((run) => run.workflow_run_id)],
  );
  const ids = new Map(placed.map(({ was, id }) => [was, id]));
  const idOf = (runId: number) => ids.get(runId) ?? runId;
  const rows = copied.map((run) => ({
    ...run,
    run_id: idOf(run.run_id),
    undone_by: run.undone_by && idOf(run.undone_by),
  }));
  // A run that was in progress when the database was copied has a row already.
  await tx.query(
    `insert into starlift.control as c (run_id, pipeline, kind, workflow_id, workflow_run_id, started_at, ended_at, status,
       bronze_count, silver_count, undone_by, holds_turn) overriding system value
     select run_id, $1, kind, workflow_id, workflow_run_id, started_at, ended_at, 'FINISHED', bronze_count, silver_count, undone_by, false
     from json_populate_recordset(null::starlift.control, $2)
     on conflict (workflow_run_id) do update set status = 'FINISHED', ended_at = excluded.ended_at, undone_by = excluded.undone_by,
       bronze_count = excluded.bronze_count, silver_count = excluded.silver_count, error = case when c.status = 'FINISHED' then c.error end
     where c.status <> 'FINISHED' or c.undone_by is distinct from excluded.undone_by`,
    [pipeline, JSON.stringify(rows)],
  );
  return { idOf, runs: placed.filter(({ isNew }) => isNew).map(({ was, id }) => ({ was, id })) };
}

/** Makes summaries for the adopted runs from the ledger's counts, since the lake's copy has none. */
async function summarizeRuns(tx: Queryable, pipeline: string, ids: number[]): Promise<void> {
  await tx.query(
    `update starlift.control c set summary = json_build_object('run_id', run_id, 'pipeline', pipeline, 'status', status,
       'sources', coalesce((select json_object_agg(source, to_jsonb(counts) - 'source') from (
         select source, count(*) as files, sum(read) as read, sum(loaded) as loaded, sum(rejected) as rejected, sum(skipped) as skipped
         from starlift.files f where f.run_id = c.run_id group by 1) counts), '{}'),
       'tables', '{}'::json, 'warnings', json_build_array('A repair took this run back from the lake, which has only its counts.'))
     where pipeline = $1 and run_id = any($2)`,
    [pipeline, ids],
  );
}

/** SQL for a hash of all the columns of a ledger row that its rejects depend on. */
const CLEANED_AS = 'md5((file_id, path, sha256, loaded, rejected, rules, reader)::text)';

/** The `CLEANED_AS` hashes of the deliveries whose stored rejects are usable. Sources with new `erasures` are not. */
async function soundRejects(tx: Queryable, pipeline: string, erasures: { source: string }[]): Promise<string[]> {
  const rows = await tx.query<{ cleaned: string }>(
    `select ${CLEANED_AS} as cleaned from starlift.files
     where pipeline = $1 and live and rejected > 0 and source <> all($2) and file_id <> all($3)`,
    [pipeline, erasures.map(({ source }) => source), (await readPublished(tx, pipeline)).unwritten?.recleans ?? []],
  );
  return rows.map(({ cleaned }) => cleaned);
}

/** Keeps only the rejects that still fit the ledger. Returns the deliveries that lack theirs. */
function pruneRejects(tx: Queryable, pipeline: string, sound: string[]) {
  return tx.query<{ file_id: number; hasBronze: boolean }>(
    `with rejecting as (select file_id, bronze_part, ${CLEANED_AS} in (select unnest($2::text[])) as fits
                        from starlift.files where pipeline = $1 and live and rejected > 0),
       failed as (delete from starlift.failed_rejects where pipeline = $1),
       stale as (delete from starlift.rejects where pipeline = $1
                 and not exists (select from rejecting where fits and file_id = _row / ${ROWS_PER_FILE}))
     select file_id, bronze_part is not null as "hasBronze" from rejecting where not fits order by 1`,
    [pipeline, sound],
  );
}
