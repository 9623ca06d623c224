import { stat } from 'node:fs/promises';
import { movedPaths } from '../control/moved-files.js';
import { noteRejected, readBatchFiles, readLeavingIds } from '../control/run-files.js';
import { countBatch } from '../control/runs.js';
import { withSession } from '../duckdb/session.js';
import { RunLake } from '../lake/run-lake.js';
import { createLookupTables } from '../model/lookup-table.js';
import { cleanBronze, type CleanResult } from '../rules/clean-bronze.js';
import { rewriteSilver } from '../rules/rewrite-silver.js';
import { dayFolder, WORK_FOLDER } from '../storage/lake-layout.js';
import { readBatchPlan } from './run/read-plan.js';
import { runStep, type StepContext } from './run/run-step.js';
import { accountFor } from './run/source-counts.js';
import { readIngested, type Cleaned } from './run/step-results.js';

/** Writes one batch's silver part. */
export function cleanBatch(context: StepContext, runId: number, index: number): Promise<Cleaned> {
  const { database, signal } = context;
  return runStep(context, runId, 'cleanSilver', index, (attempt) =>
    withSession(async (session) => {
      const [plan, listed] = await Promise.all([
        readBatchPlan(database, runId, index),
        readBatchFiles(database, runId, index),
      ]);
      const { pipeline, source, kind, before, columns, renamed } = plan;
      const lake = new RunLake(session, context, pipeline.name, runId);
      const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
      const isNew = kind === 'load';
      const isRead = isNew || plan.rereads;
      const parts = await lake.fetch(
        isRead ? [(await readIngested(database, runId, index)).get(index)!.bronze.path] : plan.parts,
      );

      const blame = (error: unknown) => lake.blameDamage(error);
      let cleaned: CleanResult = { files: [], ruleCounts: [], warnings: [] };
      let carried = 0;
      if (kind === 'rewrite') {
        const leaving = await readLeavingIds(database, runId, source.name);
        const paths = await movedPaths(database, runId, source.name);
        const rewrite = { parts, before, columns, renamed, leaving, paths, erasures: plan.erasing };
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
        const added = { bronze: isRead ? 0 : counts.read, silver: counts.loaded };
        await countBatch(tx, runId, 'cleanSilver', { batches: plan.batches.cleanSilver, ...added });
        const silver = { path, size, rows: cleaned.files.reduce((sum, { loaded }) => sum + loaded, carried) };
        return { counts, silver, rejects, ruleCounts: cleaned.ruleCounts, warnings: cleaned.warnings };
      });
    }, signal),
  );
}
