import type { Column } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import type { RunLake } from '../../lake/run-lake.js';
import { noRows } from '../../model/relations.js';
import type { WorkPlan } from '../../plan/run-plan.js';
import { scanParquet } from '../../sql/quote.js';
import { cleanedOf, type Cleaned } from './step-results.js';

/** A run whose batches have been cleaned. */
export interface CleanedRun {
  plan: WorkPlan;
  /** By batch. */
  cleaned: Map<number, Cleaned>;
  lake: RunLake;
}

/** The columns of `starlift.rejects` that a batch writes. */
export const REJECT_COLUMNS: Column[] = ['_row', 'file', 'line', 'column', 'reason', 'raw', 'passed'].map((name) => ({
  name,
  type: name === '_row' || name === 'line' ? 'BIGINT' : 'VARCHAR',
}));

/** A query for the records of a source that this run has rejected, if there are any. */
export async function newRejects(run: CleanedRun, source: string) {
  const parts = cleanedOf(run, source).flatMap((batch) => batch.rejects ?? []);
  if (!parts.length) return undefined;
  // A batch that release 0.1 cleaned has no `passed`.
  return `${noRows(REJECT_COLUMNS)} union all by name from ${scanParquet(await run.lake.fetch(parts), 'union_by_name = true')}`;
}

/** A query for the stored rejects in `pages`, from `readPassedValues`, and this run's new ones in `came`. */
export async function gatherRejects(session: Session, pages: AsyncIterable<unknown>, came = noRows(REJECT_COLUMNS)) {
  const all = await session.materialize(`select _row, file, line, passed from (${came})`);
  for await (const page of pages) {
    all.rows += await session.run(
      `insert into ${all.name} select r[1]::bigint, r[2], r[3]::bigint, r[4]
       from (select unnest(from_json($1::json, '[["varchar"]]')) as r)`,
      [JSON.stringify(page)],
    );
  }
  return all.rows ? `from ${all.name}` : undefined;
}
