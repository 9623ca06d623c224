import { stat } from 'node:fs/promises';
import { movedPaths } from '../control/moved-files.js';
import { readLeavingIds, noteRejected, readBatchFiles } from '../control/run-files.js';
import { countBatch } from '../control/runs.js';
import { readResult } from '../control/steps.js';
import { withSession } from '../duckdb/session.js';
import { createLookupTables } from '../model/lookup-table.js';
import { isIngested } from '../plan/run-plan.js';
import { cleanBronze, type CleanResult } from '../rules/clean-bronze.js';
import { erasuresOf } from '../rules/erased-values.js';
import { rewriteSilver } from '../rules/rewrite-silver.js';
import { dayFolder, RunLake, WORK_FOLDER } from '../storage/run-lake.js';
import { readPlan, runStep, type StepContext } from './run/run-step.js';
import { accountFor } from './run/source-counts.js';
import type { Cleaned, Ingested } from './run/step-results.js';

/** Writes one batch's silver part. */
export function cleanBatch(context: StepContext, runId: number, index: number): Promise<Cleaned> {
  const { database, signal } = context;
  return runStep(context, runId, 'cleanSilver', index, (attempt) =>
    withSession(async (session) => {
      const [plan, listed] = await Promise.all([readPlan(database, runId), readBatchFiles(database, runId, index)]);
      const { pipeline, work } = plan;
      const batch = work.batches[index]!;
      const source = pipeline.sources.find(({ name }) => name === batch.source)!;
      const lake = new RunLake(session, context.lake, pipeline.name, runId);
      const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
      const isNew = batch.kind === 'load';
      const parts = await lake.fetch(
        isIngested(batch)
          ? [(await readResult<Ingested>(database, runId, 'ingestBronze', index)).bronze.path]
          : batch.parts,
      );

      const blame = (error: unknown) => lake.blameDamage(error);
      let cleaned: CleanResult = { files: [], ruleCounts: [], warnings: [] };
      let carried = 0;
      if (batch.kind === 'rewrite') {
        const leaving = await readLeavingIds(database, runId, source.name);
        const [before, columns] = [plan.published.sources[source.name]!.columns, work.model.sources[source.name]!];
        const paths = await movedPaths(database, pipeline.name, source.name);
        const erasures =
          work.erasing && erasuresOf({ salt: plan.erasures!.salt, values: plan.request.erase! }, source.name);
        const rewrite = { parts, before, columns, leaving, paths, erasures };
        carried = await rewriteSilver(session, pipeline, source.name, rewrite, out.silver).catch(blame);
      } else {
        await createLookupTables(session, plan.lookups);
        const paths = isNew ? undefined : new Map(listed.map((file) => [file.file_id, file.path]));
        cleaned = await cleanBronze(session, source, { parts, paths }, out).catch(blame);
      }
      const { files, counts } = accountFor(listed, cleaned.files);

      const { size } = await stat(out.silver);
      const path = await lake.save(out.silver, dayFolder('silver', source.name, plan.processDate));
      const rejects = counts.rejected ? await lake.save(out.rejects, WORK_FOLDER) : undefined;
      return attempt.commit(async (tx) => {
        await noteRejected(tx, runId, index, files);
        const added = { bronze: isIngested(batch) ? 0 : counts.read, silver: counts.loaded };
        await countBatch(tx, runId, 'cleanSilver', { batches: work.batches.length, ...added });
        const silver = { path, size, rows: counts.loaded + carried };
        return { counts, silver, rejects, ruleCounts: cleaned.ruleCounts, warnings: cleaned.warnings };
      });
    }, signal),
  );
}
