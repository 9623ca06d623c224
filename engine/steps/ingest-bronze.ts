import { stat } from 'node:fs/promises';
import { deliveriesOfBatch, type Delivery } from '../control/ledger.js';
import { movedPaths } from '../control/moved-files.js';
import { noteIngested, readBatchFiles } from '../control/run-files.js';
import { countBatch } from '../control/runs.js';
import { withSession } from '../duckdb/session.js';
import { RunLake } from '../lake/run-lake.js';
import { DEV_SUBSET } from '../plan/source-listing.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { redact } from '../rules/erased-values.js';
import { dayFolder } from '../storage/lake-layout.js';
import { leaveOutErased } from './ingest/leave-out-erased.js';
import { readNewFiles } from './ingest/read-files.js';
import { rereadFiles } from './ingest/reread-files.js';
import { readBatchPlan } from './run/read-plan.js';
import { runStep, type StepContext } from './run/run-step.js';
import type { Ingested } from './run/step-results.js';

/** Writes one bronze part: of a batch of new files, or in place of parts whose files are read again. */
export function ingestBatch(context: StepContext, runId: number, batch: number): Promise<Ingested> {
  const { database, signal } = context;
  return runStep(context, runId, 'ingestBronze', batch, (attempt) =>
    withSession(async (session) => {
      const plan = await readBatchPlan(database, runId, batch);
      const { pipeline, source, rereads, parts, lostParts, unfound, processDate } = plan;
      const lake = new RunLake(session, context, pipeline.name, runId);
      const options = {
        limit: pipeline.dev ? DEV_SUBSET.records : undefined,
        onProgress: (records: number) => context.progress({ records }),
      };
      const read = async () => {
        if (!rereads) {
          const listed = await readBatchFiles(database, runId, batch);
          return leaveOutErased(session, plan, listed, await readNewFiles(session, source, listed, options));
        }
        const moved = await movedPaths(database, runId, source.name);
        const deliveries = await deliveriesOfBatch(database, pipeline.name, runId, batch);
        const stored = {
          deliveries: deliveries.map((each) => ({ ...each, path: moved.get(each.file_id) ?? each.path })),
          parts: await lake.fetch(parts.filter((part) => !lostParts.has(part))),
          hasBronze: ({ bronze_part }: Delivery) => !!bronze_part && !lostParts.has(bronze_part),
          unfound,
          keepsRecords: !!plan.erasing,
        };
        return leaveOutErased(session, plan, stored.deliveries, await rereadFiles(session, source, stored, options));
      };
      const { out, rows, files, warnings } = await read().catch((error: unknown) => {
        // A reader's error may quote an erased record, since those are filtered out only after reading.
        if (error instanceof Error) error.message = redact(error.message, plan.erasures);
        throw error;
      });

      const { size } = await stat(out);
      const path = await lake.save(out, dayFolder('bronze', source.name, processDate));
      const records = files.reduce((sum, file) => sum + file.read, 0);
      return attempt.commit(async (tx) => {
        await noteIngested(tx, runId, batch, files, readerRecordOf(source));
        await countBatch(tx, runId, 'ingestBronze', { batches: plan.batches.ingestBronze, bronze: records });
        return { files: files.length, read: records, bronze: { path, size, rows }, warnings };
      });
    }, signal),
  );
}
