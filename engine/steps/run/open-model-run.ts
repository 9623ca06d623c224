import { readDatedDeliveries } from '../../control/dated-deliveries.js';
import { readLayerParts } from '../../control/lake-manifest.js';
import { hasWideRecords, readFileOrder } from '../../control/ledger.js';
import { statesOf } from '../../control/published.js';
import { readPassedValues } from '../../control/rejects.js';
import { readLeavingIds } from '../../control/run-files.js';
import { readResult, readResults } from '../../control/steps.js';
import { readParts } from '../../duckdb/parquet-columns.js';
import { withSession } from '../../duckdb/session.js';
import { RunLake } from '../../lake/run-lake.js';
import { keyedTablesOf } from '../../model/bound-table.js';
import { createLookupTables } from '../../model/lookup-table.js';
import { setFileOrder, type Build, type ModelRun } from '../../model/model-run.js';
import { noRows } from '../../model/relations.js';
import { States } from '../../model/state/states.js';
import type { Batch } from '../../plan/run-plan.js';
import { goneRecords, isFromFiles } from '../../readers/bronze.js';
import type { StepName } from '../../run-summary.js';
import { readWorkPlan } from './read-plan.js';
import { gatherRejects, newRejects, type CleanedRun } from './run-rejects.js';
import type { StepContext } from './run-step.js';
import { readIngested, type Cleaned } from './step-results.js';

export interface OpenRun extends ModelRun, CleanedRun {
  id: number;
}

/** Opens a session on a run's silver, and on its tables as the step `after` left them. */
export function withModelRun<T>(
  context: StepContext,
  runId: number,
  after: StepName | undefined,
  work: (run: OpenRun) => Promise<T>,
): Promise<T> {
  const { database } = context;
  return withSession(async (session) => {
    const [plan, cleaned, builds] = await Promise.all([
      readWorkPlan(database, runId),
      readResults<Cleaned>(database, runId, 'cleanSilver'),
      after ? readResult<Record<string, Build>>(database, runId, after) : {},
    ]);
    const { pipeline } = plan;
    const { model, batches } = plan.work;
    const lake = new RunLake(session, context, pipeline.name, runId);
    await createLookupTables(session, plan.lookups);
    if (await hasWideRecords(database, pipeline.name, runId)) await session.expectWideRows();

    const read = async (source: string, parts: string[]) =>
      parts.length ? readParts(await lake.fetch(parts), model.sources[source]!) : undefined;
    const written = (source: string, kinds: Batch['kind'][]) =>
      batches.flatMap((batch, index) =>
        batch.source === source && kinds.includes(batch.kind) ? [cleaned.get(index)!.silver.path] : [],
      );
    const partsOf = (source: string) => [
      ...plan.work.silver[source]!.kept,
      ...written(source, ['load', 'reclean', 'rewrite']),
    ];
    const silver = async (source: string) => (await read(source, partsOf(source))) ?? noRows(model.sources[source]!);
    const silverChange = async (source: string) => {
      const removed = await read(source, plan.work.silver[source]!.removed);
      const leaving = removed && (await readLeavingIds(database, runId, source));
      return {
        gone: leaving ? `from (${removed}) where ${isFromFiles(leaving)}` : undefined,
        came: await read(source, written(source, ['load', 'reclean'])),
      };
    };
    const rejects: ModelRun['rejects'] = async (source, sides) => {
      const [kept, gone] = [sides.includes('kept'), sides.includes('gone')];
      const pages = readPassedValues(database, { pipeline: pipeline.name, source, runId, kept, gone });
      return gatherRejects(session, pages, sides.includes('came') ? await newRejects(run, source) : undefined);
    };
    const marks = async (source: string) => {
      const replaced = new Set(batches.flatMap(({ rereads, parts }) => (rereads ? parts : [])));
      const stored = await readLayerParts(database, pipeline.name, `bronze/${source}`);
      const added = [...(await readIngested(database, runId))].filter(([index]) => batches[index]!.source === source);
      const parts = [...stored, ...added.map(([, { bronze }]) => bronze)]
        .map(({ path }) => path)
        .filter((path) => !replaced.has(path));
      return parts.length ? goneRecords(await lake.partly(() => lake.fetch(parts))) : undefined;
    };
    const run: OpenRun = {
      id: runId,
      session,
      states: new States(session, lake),
      pipeline,
      model,
      published: statesOf(plan.published),
      builds,
      silver,
      silverFiles: (source) => lake.fetch(partsOf(source)),
      silverChange,
      rejects,
      deliveries: (source) => readDatedDeliveries(database, pipeline.name, source, runId, plan.undo),
      marks,
      ignoresLimits: !plan.guards.limits,
      plan,
      cleaned,
      lake,
    };
    return work(run).catch((error: unknown) => lake.blameDamage(error));
  }, context.signal);
}

/** Gives the session the order of the files, if a table that is yet to be built needs it. */
export async function orderFiles({ database }: StepContext, run: OpenRun): Promise<void> {
  if (
    [...keyedTablesOf(run.model), ...run.model.tables].some(
      ({ name, identity }) => identity.length && !Object.hasOwn(run.builds, name),
    )
  )
    await setFileOrder(run.session, await readFileOrder(database, run.pipeline.name, run.id));
}
