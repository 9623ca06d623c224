import { GONE } from '../../control/ledger.js';
import type { readBatchFiles } from '../../control/run-files.js';
import { placeOf } from '../../definition/place-of.js';
import type { Column } from '../../duckdb/column.js';
import { DataError } from '../../errors.js';
import { rowCount } from '../../model/state/table-state.js';
import { unaccounted, type CleanResult } from '../../rules/clean-bronze.js';
import type { SourceCounts } from '../../run-summary.js';
import { literal, scanParquet } from '../../sql/quote.js';
import type { OpenRun } from './open-model-run.js';
import { newRejects, REJECT_COLUMNS, type CleanedRun } from './run-rejects.js';
import { cleanedOf } from './step-results.js';

/** Proves that each record which was read from the `listed` files was loaded or rejected, and counts them. */
export function accountFor(listed: Awaited<ReturnType<typeof readBatchFiles>>, cleaned: CleanResult['files']) {
  const byId = new Map(cleaned.map((file) => [file.id, file]));
  const files = listed.map(({ file_id, path, read: expected, skipped, sha256, unchanged }) => {
    const { read: stored = 0, loaded: passed = 0, rejected = 0 } = byId.get(file_id) ?? {};
    const [read, loaded] = [stored + unchanged, passed + unchanged];
    if (read !== loaded + rejected || read !== expected) throw unaccounted(path, expected, loaded, rejected);
    return { file_id, files: Number(sha256 !== GONE), read, loaded, rejected, skipped: skipped ?? 0 };
  });
  return { files, counts: sumCounts(files.map((counts) => ({ counts }))) };
}

export function sumCounts(batches: { counts: SourceCounts }[]): SourceCounts {
  const total = (name: keyof SourceCounts) => batches.reduce((sum, batch) => sum + batch.counts[name], 0);
  return {
    files: total('files'),
    read: total('read'),
    loaded: total('loaded'),
    rejected: total('rejected'),
    skipped: total('skipped'),
  };
}

/** Stops the run if a source has more rejects than its `max_rejected`. */
export async function limitRejects(run: OpenRun): Promise<void> {
  if (run.ignoresLimits) return;
  const findings: string[] = [];
  for (const { name, max_rejected: limit } of run.pipeline.sources) {
    const batches = cleanedOf(run, name);
    const { read, rejected } = sumCounts(batches);
    // A cursor reads a bad row again in each run, maybe with no other, so the share is of the whole table.
    const state = run.plan.work.reads[name]?.since && run.published[run.model.keyed[name]!.name];
    const all = Math.max(read, state ? rowCount(state) : 0);
    if (typeof limit === 'number' ? rejected <= limit : rejected * 100 <= parseFloat(limit) * all) continue;

    const parts = await run.lake.fetch(batches.flatMap((batch) => batch.rejects ?? []).slice(0, 5));
    const sample = await run.session.all<{ file: string; line: string; column: string | null; reason: string }>(
      `select file, line, "column", reason from ${scanParquet(parts)} order by _row limit 5`,
    );
    findings.push(
      `${placeOf(run.pipeline, ['sources', name, 'max_rejected'])}: ${rejected} of ${read} records were rejected, which is more than max_rejected (${limit}). The first:`,
      ...sample.map(
        ({ file, line, column, reason }) => `  ${file} line ${line}${column ? `, column "${column}"` : ''}: ${reason}`,
      ),
    );
  }
  if (!findings.length) return;
  throw new DataError(
    `${findings.join('\n')}\nNothing was published. Correct the files or the rules, or raise max_rejected. ` +
      `"starlift rejects ${run.pipeline.name} --run ${run.id}" lists all the rejects.`,
  );
}

/** A query for all of a run's rejects, with the columns of `starlift.rejects` from `source` on. Undefined if it has none. */
export async function rejectsOf(run: CleanedRun): Promise<{ query: string; columns: Column[] } | undefined> {
  const queries: string[] = [];
  for (const { name } of run.plan.pipeline.sources) {
    const rejects = await newRejects(run, name);
    if (rejects) queries.push(`select ${literal(name)} as source, * from (${rejects})`);
  }
  const columns = [{ name: 'source', type: 'VARCHAR' }, ...REJECT_COLUMNS];
  return queries.length ? { query: queries.join(' union all '), columns } : undefined;
}
