// What a source's `retain` takes out of the control tables. A delivery is as old as the run that loaded it.
import { secondsIn } from '../definition/duration.js';
import type { Source } from '../definition/pipeline.js';
import type { Queryable } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';

/** The reason given to an expired reject whose row must stay, so that its key is not taken for deleted. */
export const EXPIRED = 'expired';

const IS_OLD = `run_id in (select run_id from starlift.control
  where pipeline = $1 and not holds_turn and extract(epoch from now() - started_at) > $3::float8)`;
/** The bronze of a compared delivery never expires: it cannot be read again, and the next one is compared with it. */
const EXPIRES = `compared is null and ${IS_OLD}`;
const OLD_BRONZE = `starlift.files where pipeline = $1 and source = $2 and bronze_part is not null and ${EXPIRES}`;
const OLD_FAILED_REJECTS = `starlift.failed_rejects where pipeline = $1 and source = $2 and ${IS_OLD}`;
const HAS_EXPIRED = `pipeline = $1 and source = $2 and _row / ${ROWS_PER_FILE} in (
  select file_id from starlift.files where pipeline = $1 and source = $2 and bronze_part is null and rejected > 0 and ${IS_OLD})`;

const valuesOf = (pipeline: string, { name, retain }: Source) => [pipeline, name, secondsIn(retain!)];

/** Whether a run has something to expire, even if it has nothing to load. */
export async function hasExpired(db: Queryable, pipeline: string, sources: Source[]): Promise<boolean> {
  for (const source of sources.filter(({ retain }) => retain)) {
    const found = await db.query(
      `select where exists (select from ${OLD_BRONZE}) or exists (select from ${OLD_FAILED_REJECTS})
         or exists (select from starlift.rejects where ${HAS_EXPIRED} and reason <> '${EXPIRED}')`,
      valuesOf(pipeline, source),
    );
    if (found.length) return true;
  }
  return false;
}

/** The bronze parts that hold expired deliveries, with the ids of those, and whether the part has any others. */
export async function readExpiredParts(db: Queryable, pipeline: string, source: Source) {
  if (!source.retain) return [];
  return db.query<{ part: string; ids: number[]; hasOthers: boolean }>(
    `select bronze_part as part, array_agg(file_id) filter (where is_old) as ids, not bool_and(is_old) as "hasOthers"
     from (select file_id, bronze_part, ${EXPIRES} as is_old from starlift.files
           where pipeline = $1 and source = $2 and bronze_part is not null) files
     group by 1 having bool_or(is_old) order by 1`,
    valuesOf(pipeline, source),
  );
}

/** Removes the rejects of expired deliveries and old failed runs. With snapshots, the former only lose their text. */
export async function expireRejects(tx: Queryable, pipeline: string, source: Source, hasSnapshots: boolean) {
  if (!source.retain) return;
  const values = valuesOf(pipeline, source);
  await tx.query(`delete from ${OLD_FAILED_REJECTS}`, values);
  await tx.query(
    hasSnapshots
      ? `update starlift.rejects set reason = '${EXPIRED}', raw = '' where ${HAS_EXPIRED} and reason <> '${EXPIRED}'`
      : `delete from starlift.rejects where ${HAS_EXPIRED}`,
    values,
  );
}
