import { setTimeout as sleep } from 'node:timers/promises';
import type { Position } from '../control/ledger.js';
import { readRun } from '../control/runs.js';
import { noteSlots } from '../control/slots.js';
import { forgetBatches, readResults } from '../control/steps.js';
import type { Source } from '../definition/pipeline.js';
import { databaseOf, selectionOf } from '../plan/plan-reads.js';
import type { WorkPlan } from '../plan/run-plan.js';
import { DEV_SUBSET } from '../plan/source-listing.js';
import type { Queryable } from '../postgres/database.js';
import type { Connection, Rows } from '../sources/source-kind.js';
import { connectTo } from '../sources/source-kinds.js';
import { isSnapshotOf, readRows } from './ingest/read-rows.js';
import { loadingBatches, readDatabases, readWorkPlan } from './run/read-plan.js';
import { runStep, type StepContext } from './run/run-step.js';
import type { DatabaseRead } from './run/step-results.js';

// All of a database's sources are read from one snapshot, so that no order arrives without its customer.

const HOLD_POLL_MS = 250;

/**
 * Opens a database's snapshot and reads its sources. If the server can share the snapshot, large tables are left for
 * `ingestBronze` on any worker, and the snapshot stays open until they are read. A later `round` starts over, after
 * that snapshot was lost.
 */
export async function readSources(context: StepContext, runId: number, index: number, round: number): Promise<void> {
  const { database, signal } = context;
  const plan = await readWorkPlan(database, runId);
  const { pipeline, work } = plan;
  const name = readDatabases(plan)[index]!;
  const sources = pipeline.sources.filter(
    (source) => source.database === name && Object.hasOwn(work.reads, source.name),
  );
  const batchesOf = (source: Source) => loadingBatches(work, source.name);

  const earlier = (await readResults<DatabaseRead>(database, runId, 'readDatabase', index)).get(index);
  if (earlier?.snapshot && earlier.round < round) {
    await database.transaction(async (tx) => {
      await forgetBatches(tx, runId, 'readDatabase', [index]);
      await forgetBatches(tx, runId, 'ingestBronze', sources.flatMap(batchesOf));
    });
  }

  await runStep(context, runId, 'readDatabase', index, async (attempt) => {
    // The connection may outlive this step, so it does not take the step's own signal.
    const closing = new AbortController();
    const abort = () => closing.abort(signal.reason);
    signal.addEventListener('abort', abort);
    const connection = await connectTo(databaseOf(pipeline, name, database.url), closing.signal);
    let held: string | undefined;
    try {
      const { snapshot, wanted, warnings } = await openSnapshot(database, plan, connection, sources);
      const result: DatabaseRead = { round, sources: {}, batches: {}, warnings };
      for (const source of sources) {
        const { rows, position } = wanted.get(source)!;
        result.sources[source.name] = { position, isWhole: rows.kind === 'all', mayRepeat: rows.kind !== 'keys' };
        const batches = batchesOf(source);
        if (snapshot && batches.length > 1) result.snapshot = snapshot;
        else
          for (const batch of batches) result.batches[batch] = await readRows(context, runId, batch, connection, rows);
      }
      await attempt.commit(() => result);
      held = result.snapshot;
      return result;
    } finally {
      signal.removeEventListener('abort', abort);
      if (held)
        void holdUntilRead(database, runId, index, held).finally(() => connection.close().catch(() => undefined));
      else await connection.close();
    }
  });
}

/** Begins the snapshot, and finds which rows each source needs from it and where the next run will go on. */
async function openSnapshot(db: Queryable, { pipeline, work }: WorkPlan, connection: Connection, sources: Source[]) {
  const readOf = ({ name }: Source) => work.reads[name]!;
  const select = (source: Source) => selectionOf(pipeline, source);
  const followed = sources.filter((source) => readOf(source).slot);
  const slot = followed[0] && readOf(followed[0]).slot;
  if (slot) {
    const database = followed[0]!.database!;
    await noteSlots(db, pipeline.name, { [slot]: { database, ...pipeline.databases![database]! } });
    // A repair reads only some sources, and the slot must go on following the others.
    const all = pipeline.sources.filter((source) => source.database === database && source.replication);
    await connection.log!.follow(slot, all.map(select));
  }
  const snapshot = await connection.begin(sources.map(select));
  const tables = followed.map((source) => ({ selection: select(source), since: readOf(source).since?.log }));
  const changes = slot ? await connection.log!.changes(slot, tables) : undefined;

  const warnings = [...(changes?.warnings ?? [])];
  const wanted = new Map<Source, { rows: Rows; position: Position }>();
  for (const source of sources) {
    const { since, signature, types } = readOf(source);
    const position: Position = { signature, types };
    let rows: Rows = { kind: 'all', limit: pipeline.dev ? DEV_SUBSET.records : undefined };
    if (followed.includes(source)) {
      const { keys, why } = changes!.tables[followed.indexOf(source)]!;
      if (since && keys) rows = { kind: 'keys', keys };
      else if (since && why) warnings.push(`${source.name}: ${why}`);
      position.log = changes!.position;
    } else if (source.cursor) {
      if (since) rows = { kind: 'since', cursor: since.cursor!, overlap: source.overlap };
      position.cursor = (await connection.nextCursor(select(source), since?.cursor)) ?? undefined;
    }
    wanted.set(source, { rows, position });
  }
  return { snapshot, wanted, warnings };
}

/** Returns once all batches are read, or the run has ended or begun another round. */
async function holdUntilRead(db: Queryable, runId: number, index: number, snapshot: string): Promise<void> {
  const isNeeded = async () =>
    (await readRun(db, runId))?.status === 'STARTED' && (await isSnapshotOf(db, runId, index, snapshot));
  // If Postgres cannot be asked, the snapshot is let go. A batch that still needs it then starts another round.
  while (await isNeeded().catch(() => false)) await sleep(HOLD_POLL_MS, undefined, { ref: false });
}
