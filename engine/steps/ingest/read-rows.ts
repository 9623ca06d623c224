import { createHash } from 'node:crypto';
import { readBatchFiles } from '../../control/run-files.js';
import { readResult, readResults } from '../../control/steps.js';
import { withSession } from '../../duckdb/session.js';
import { databaseOf, selectionOf } from '../../plan/plan-reads.js';
import type { Queryable } from '../../postgres/database.js';
import { writeLines } from '../../readers/json/write-lines.js';
import type { Connection, Rows } from '../../sources/source-kind.js';
import { withConnection } from '../../sources/source-kinds.js';
import { readBatchPlan, type BatchPlan } from '../run/read-plan.js';
import type { StepContext } from '../run/run-step.js';
import type { DatabaseRead } from '../run/step-results.js';
import { saveBronze } from './save-bronze.js';

export async function isSnapshotOf(db: Queryable, runId: number, index: number, snapshot?: string): Promise<boolean> {
  return (await readResults<DatabaseRead>(db, runId, 'readDatabase', index)).get(index)?.snapshot === snapshot;
}

/** The bronze of a batch from a database: as `readDatabase` wrote it, or else read now from the snapshot that it shares. */
export async function readPiece(context: StepContext, runId: number, batch: number, plan: BatchPlan) {
  const { database, signal } = context;
  const { pipeline, source, databaseIndex: index } = plan;
  const { batches, snapshot } = await readResult<DatabaseRead>(database, runId, 'readDatabase', index);
  const saved =
    batches[batch] ??
    (await withConnection(databaseOf(pipeline, source.database!, database.url), signal, async (connection) => {
      await connection.join!(snapshot!, selectionOf(pipeline, source));
      return readRows(context, runId, batch, connection, { kind: 'all' });
    }));
  /** An attempt that wakes late must not add its piece to those of a later snapshot. */
  const assertCurrent = async (tx: Queryable) => {
    if (!(await isSnapshotOf(tx, runId, index, snapshot)))
      throw new Error('The database has been read again meanwhile.');
  };
  return { saved, assertCurrent };
}

/** Reads a batch's rows from a database into the lake's bronze. */
export function readRows(context: StepContext, runId: number, batch: number, connection: Connection, rows: Rows) {
  const { database, signal } = context;
  return withSession(async (session) => {
    const plan = await readBatchPlan(database, runId, batch);
    const { pipeline, source, piece } = plan;
    const listed = await readBatchFiles(database, runId, batch);
    const [{ file_id, path }] = listed as [(typeof listed)[number]];
    const hash = createHash('sha256');
    let size = 0;
    async function* chunks() {
      for await (const chunk of connection.read(
        selectionOf(pipeline, source),
        rows.kind === 'all' ? { ...rows, piece } : rows,
      )) {
        hash.update(chunk);
        size += chunk.length;
        yield chunk;
      }
    }
    const out = session.scratchFile('parquet');
    const onProgress = (records: number) => context.progress({ source: source.name, records });
    const read = await writeLines(chunks(), { id: file_id, path }, out, onProgress);
    const files = [{ file_id, size, sha256: hash.digest('hex'), read, skipped: 0 }];
    return saveBronze(context, session, runId, plan, listed, { out, rows: read, files, warnings: [] });
  }, signal);
}
