import { deliveriesOfBatch, type Delivery } from '../control/ledger.js';
import { movedPaths } from '../control/moved-files.js';
import { noteIngested, readBatchFiles } from '../control/run-files.js';
import { countBatch } from '../control/runs.js';
import { isCompared } from '../definition/pipeline.js';
import { withSession } from '../duckdb/session.js';
import { RunLake } from '../lake/run-lake.js';
import { DEV_SUBSET } from '../plan/source-listing.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { redact } from '../rules/erased-values.js';
import { findKnownFile } from './compare/held-records.js';
import { readNewFiles } from './ingest/read-files.js';
import { readPiece } from './ingest/read-rows.js';
import { rereadFiles } from './ingest/reread-files.js';
import { saveBronze } from './ingest/save-bronze.js';
import { readBatchPlan, type BatchPlan } from './run/read-plan.js';
import { runStep, type StepContext } from './run/run-step.js';
import type { Ingested, SavedBronze } from './run/step-results.js';

/** Writes one bronze part: of a batch of new files or of a database's rows, or in place of parts that are read again. */
export function ingestBatch(context: StepContext, runId: number, batch: number): Promise<Ingested> {
  return runStep(context, runId, 'ingestBronze', batch, async (attempt) => {
    const plan = await readBatchPlan(context.database, runId, batch);
    const piece = plan.source.database && !plan.rereads ? await readPiece(context, runId, batch, plan) : undefined;
    const { bronze, files, warnings } = piece?.saved ?? (await readFiles(context, runId, batch, plan));
    const read = files.reduce((sum, file) => sum + file.read, 0);
    const unended = isCompared(plan.source) ? files.flatMap((file) => (file.isUnended ? file.file_id : [])) : undefined;
    return attempt.commit(async (tx) => {
      await piece?.assertCurrent(tx);
      await noteIngested(tx, runId, batch, files, readerRecordOf(plan.source));
      await countBatch(tx, runId, 'ingestBronze', { batches: plan.batches.ingestBronze, bronze: read });
      return { files: files.length, read, bronze, warnings, unended, passed: files[0]?.passed };
    });
  });
}

function readFiles(context: StepContext, runId: number, batch: number, plan: BatchPlan): Promise<SavedBronze> {
  const { database, signal } = context;
  const { pipeline, source, rereads, parts, lostParts, unfound } = plan;
  const options = {
    limit: pipeline.dev ? DEV_SUBSET.records : undefined,
    onProgress: (records: number) => context.progress({ records }),
  };
  return withSession(async (session) => {
    if (!rereads) {
      const listed = await readBatchFiles(database, runId, batch);
      const known = isCompared(source) ? await findKnownFile(context, session, runId, source) : undefined;
      return saveBronze(
        context,
        session,
        runId,
        plan,
        listed,
        await readNewFiles(session, source, listed, { ...options, known }),
      );
    }
    const moved = await movedPaths(database, runId, source.name);
    const deliveries = await deliveriesOfBatch(database, pipeline.name, runId, batch);
    const stored = {
      deliveries: deliveries.map((each) => ({ ...each, path: moved.get(each.file_id) ?? each.path })),
      parts: await new RunLake(session, context, pipeline.name, runId).fetch(
        parts.filter((part) => !lostParts.has(part)),
      ),
      hasBronze: ({ bronze_part }: Delivery) => !!bronze_part && !lostParts.has(bronze_part),
      unfound,
      keepsRecords: !!plan.erasing,
    };
    return saveBronze(
      context,
      session,
      runId,
      plan,
      stored.deliveries,
      await rereadFiles(session, source, stored, options),
    );
  }, signal).catch((error: unknown) => {
    // A reader's error may quote an erased record, since those are filtered out only after reading.
    if (error instanceof Error) error.message = redact(error.message, plan.erasures);
    throw error;
  });
}
