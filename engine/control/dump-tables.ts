import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { to as copyTo } from 'pg-copy-streams';
import type { Column } from '../duckdb/column.js';
import type { Session } from '../duckdb/session.js';
import { codeOf, DataError } from '../errors.js';
import { SETTINGS, type Database, type Queryable } from '../postgres/database.js';
import { ident, literal } from '../sql/quote.js';
import { lakeClaim } from '../storage/lake-layout.js';
import { CONTROL_TABLES } from './control-tables.js';
import type { Published } from './published.js';
import { IN_PROGRESS, isHalfDropped } from './runs.js';

/** A control table or a lookup, with its rows in a file in the text format of COPY. */
export interface DumpedTable {
  schema: string;
  name: string;
  columns: Column[];
  file: string;
}

export interface DumpedPipeline {
  name: string;
  /** The run that last published a change, and what it left. Null if none has. */
  run_id: number | null;
  published: Published | null;
  /** The pipelines whose dimensions it borrows. */
  lenders: string[];
  /** Its bronze and silver parts, below its folder in the lake. */
  parts: string[];
  /** Its definition is newer than its last finished run. */
  redeployed: boolean;
}

/** The control tables and the lookups as of one moment. */
export interface Dump {
  takenAt: Date;
  /** A table comes after those that it refers to. */
  tables: DumpedTable[];
  sequences: Record<string, number>;
  pipelines: DumpedPipeline[];
}

const IS_LAYER = `folder ~ '^(bronze|silver)/'`;
const ifInProgress = (value: string, column: string) =>
  `case when ${IN_PROGRESS} then ${literal(value)} else ${column} end`;

/**
 * The control tables that are not copied as they are: which rows to keep, and which values to replace. A backup must
 * look as if no run were in progress and the lake had only data files. The restore's run writes logs and targets.
 */
const AT_REST: Record<string, { where?: string; values?: Record<string, string> }> = {
  pipelines: { values: { lake_run: 'null', alive_at: 'null', saved_schedules: `'{}'` } },
  control: {
    values: {
      status: ifInProgress('CANCELLED', 'status'),
      error: ifInProgress('It had not published when the backup was taken.', 'error'),
      ended_at: 'coalesce(ended_at, now())',
      holds_turn: 'false',
    },
  },
  steps: { values: { result: 'null' } },
  run_files: { where: 'false' },
  lake_tables: { where: IS_LAYER, values: { synced: 'false' } },
  lake_files: { where: IS_LAYER, values: { staged: 'null', merges: 'null' } },
};

/** The SQLSTATE codes for a locked table and for a dropped table or schema. The dump then starts again. */
const BEING_CHANGED = ['55P03', '42P01', '3F000'];

/** Writes the tables to the session's scratch folder. It reads no table of the warehouse, so no publish waits for it. */
export async function dumpTables(database: Database, session: Session): Promise<Dump> {
  for (;;) {
    const dump = await tryDump(database, session).catch((error: unknown) => {
      if (!BEING_CHANGED.includes(codeOf(error) ?? '')) throw error;
    });
    if (dump) return dump;
    await sleep(200, undefined, { signal: session.signal });
  }
}

/** Undefined if a deploy has changed the set of lookups meanwhile. */
async function tryDump(database: Database, session: Session): Promise<Dump | undefined> {
  const lookups = await listLookups(database);
  const names = [...Object.keys(CONTROL_TABLES).map((name) => ({ schema: 'starlift', name })), ...lookups];
  const client = await database.connect();
  const tx: Queryable = {
    query: async <Row>(sql: string, values?: unknown[]) => (await client.query(sql, values)).rows as Row[],
  };
  try {
    // Lock before taking the snapshot: a lookup table that a deploy rewrites after the snapshot would look empty.
    await client.query(`begin isolation level repeatable read, read only;
      lock table ${names.map(({ schema, name }) => ident(schema, name)).join(', ')} in access share mode nowait;
      ${SETTINGS}; set local intervalstyle = 'postgres'`);
    if (!isDeepStrictEqual(await listLookups(tx), lookups)) return undefined;

    const pipelines = await readPipelines(tx);
    for (const { name } of pipelines) await assertWhole(tx, name);
    // Claims on targets are left out. The restore's run claims each again, after checking what is there.
    const claims = [...pipelines.map(({ name }) => lakeClaim(name)), ...lookups.map((it) => ident(it.schema, it.name))];
    const atRest: typeof AT_REST = {
      ...AT_REST,
      locations: { where: `location = any(array[${claims.map(literal).join(', ')}]::text[])` },
    };
    const tables: DumpedTable[] = [];
    for (const { schema, name } of names) {
      const { where = 'true', values = {} } = (schema === 'starlift' ? atRest[name] : undefined) ?? {};
      const columns = await portableColumns(tx, ident(schema, name));
      const cells = columns.map(({ name }) => (Object.hasOwn(values, name) ? values[name] : ident(name)));
      const select = `select ${cells.join(', ')} from ${ident(schema, name)} where ${where}`;
      const file = session.scratchFile('copy');
      const rows = client.query(copyTo(`copy (${select}) to stdout (encoding 'UTF8')`));
      await pipeline(rows, createWriteStream(file), { signal: session.signal });
      tables.push({ schema, name, columns, file });
    }
    const [rest] = await tx.query<Pick<Dump, 'takenAt' | 'sequences'>>(
      `select now() as "takenAt", coalesce(json_object_agg(sequencename, last_value), '{}') as sequences
       from pg_sequences where schemaname = 'starlift' and last_value is not null`,
    );
    await client.query('commit');
    return { ...rest!, tables, pipelines };
  } finally {
    // After a fault the connection may be in the middle of a COPY.
    client.release(true);
  }
}

/** Refuses a half-dropped pipeline, since no restore could bring back what the drop has removed. */
export async function assertWhole(db: Queryable, pipeline: string): Promise<void> {
  if (!(await isHalfDropped(db, pipeline))) return;
  throw new DataError(
    `${pipeline} is half dropped, so it cannot be backed up.\n` +
      `Let its drop finish, or complete it with "starlift drop ${pipeline} --yes". Then run the backup again.`,
  );
}

/** The lookups of the deployed definitions whose tables exist. */
function listLookups(db: Queryable): Promise<{ schema: string; name: string }[]> {
  return db.query(
    `select schema_name as schema, lookup as name from starlift.pipelines, jsonb_object_keys(lookup_hashes) lookup
     where to_regclass(format('%I.%I', schema_name, lookup)) is not null order by 1, 2`,
  );
}

/** A table's columns, with user-defined types such as enums as text, since the restored database lacks them. */
function portableColumns(db: Queryable, table: string): Promise<Column[]> {
  return db.query(
    `select attname as name,
       case when typnamespace = 'pg_catalog'::regnamespace then format_type(atttypid, atttypmod) else 'text' end as type
     from pg_attribute join pg_type t on t.oid = atttypid
     where attrelid = $1::regclass and attnum > 0 and not attisdropped order by attnum`,
    [table],
  );
}

function readPipelines(db: Queryable): Promise<DumpedPipeline[]> {
  return db.query(
    `select name, run_id, state as published,
       array(select distinct split_part(borrowed, '.', 1) from unnest(borrows) borrowed) as lenders,
       array(select folder || '/' || path from starlift.lake_files f where f.pipeline = name and ${IS_LAYER}) as parts,
       coalesce(deployed_at > (select max(started_at) from starlift.control c
         where c.pipeline = name and status = 'FINISHED'), false) as redeployed
     from starlift.pipelines left join starlift.published on pipeline = name order by name`,
  );
}
