import type { Queryable, Transaction } from '../postgres/database.js';
import { ROWS_PER_FILE } from '../readers/bronze.js';
import type { RuleCount } from '../rules/write-rejects.js';
import { GONE, notePart } from './ledger.js';
import { stageTable, type Stage } from './stager.js';

/** What one batch of a run has written. Its place in the list is its number in `starlift.run_files`. */
export interface WrittenBatch {
  kind: 'load' | 'reclean' | 'rewrite';
  /** The parts that it read. */
  parts: string[];
  bronze?: { path: string };
  /** Absent, as `bronze` is, for a compared delivery in which nothing has changed. */
  silver?: { path: string };
  /** The hash of the rules that cleaned it. */
  rules: string;
}

/** Does to the ledger what a run planned in `starlift.run_files`, and keeps the rejects in step with it. */
export async function recordDeliveries(
  tx: Transaction,
  pipeline: string,
  runId: number,
  batches: WrittenBatch[],
  rejects?: Stage,
): Promise<void> {
  const cleaned = [batches.map((batch) => batch.silver?.path), batches.map((batch) => batch.rules)];
  await tx.query(
    `insert into starlift.files
       (file_id, pipeline, source, path, size, sha256, run_id, replaces, replaces_all, read, loaded, rejected, skipped, reader,
        compared, unchanged, silver_part, rules, bronze_part)
     select file_id, $2, source, path, size, sha256, run_id, replaces, sha256 = '${GONE}', read, loaded, rejected,
       coalesce(skipped, 0), reader, compared, unchanged,
       ($3::text[])[batch + 1], ($4::text[])[batch + 1], ($5::text[])[batch + 1]
     from starlift.run_files where run_id = $1 and action = 'load'`,
    [runId, pipeline, ...cleaned, batches.map((batch) => batch.bronze?.path)],
  );
  const changed = await tx.write(
    `update starlift.files f set live = action = 'reclean', silver_part = ($2::text[])[batch + 1],
       rules = coalesce(($3::text[])[batch + 1], f.rules), loaded = coalesce(r.loaded, f.loaded), rejected = coalesce(r.rejected, f.rejected),
       read = coalesce(r.read, f.read), skipped = coalesce(r.skipped, f.skipped), reader = coalesce(r.reader, f.reader)
     from starlift.run_files r where r.run_id = $1 and action in ('drop', 'reclean') and (f.pipeline, f.file_id) = ($4, r.file_id)`,
    [runId, ...cleaned, pipeline],
  );
  if (batches.some(({ kind, bronze }) => kind === 'reclean' && bronze)) {
    // A delivery that was only read again, and not cleaned, keeps its count of rejects.
    await tx.query(
      `update starlift.files f set bronze_part = ($3::text[])[batch + 1], dropped = null, read = r.read, skipped = r.skipped,
         reader = coalesce(r.reader, f.reader), rejected = least(f.rejected, r.read), loaded = r.read - least(f.rejected, r.read)
       from starlift.run_files r where r.run_id = $1 and action in ('reclean', 'reread')
         and (f.pipeline, f.file_id) = ($2, r.file_id) and ($3::text[])[batch + 1] is not null`,
      [runId, pipeline, batches.map((batch) => batch.bronze?.path)],
    );
  }
  for (const { kind, parts, bronze, silver } of batches) {
    // These batches replace whole parts, so every delivery in the old parts now points to the new one.
    if (kind === 'rewrite') await notePart(tx, pipeline, 'silver', parts, silver!.path);
    else if (kind === 'reclean' && bronze) await notePart(tx, pipeline, 'bronze', parts, bronze.path);
  }

  if (changed) {
    await tx.query(
      `delete from starlift.rejects where pipeline = $2 and _row / ${ROWS_PER_FILE} in (
         select file_id from starlift.run_files where run_id = $1 and action in ('drop', 'reclean'))`,
      [runId, pipeline],
    );
  }
  if (rejects)
    await tx.query(`insert into starlift.rejects select $2, $1, * from ${stageTable(rejects)}`, [runId, pipeline]);
}

/** Adds up how often each rule acted, over a run's batches. */
export async function recordRuleCounts(
  tx: Queryable,
  runId: number,
  counts: (RuleCount & { source: string })[],
): Promise<void> {
  await tx.query(
    `insert into starlift.log_validation select $1, source, "column", rule, sum(count)
     from json_populate_recordset(null::starlift.log_validation, $2) group by source, "column", rule`,
    [runId, JSON.stringify(counts)],
  );
}
