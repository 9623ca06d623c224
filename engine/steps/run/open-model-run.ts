import { readFileOrder } from '../../control/ledger.js';
import { readLeavingIds } from '../../control/run-files.js';
import { readResult, readResults } from '../../control/steps.js';
import { readParts } from '../../duckdb/parquet-columns.js';
import { withSession } from '../../duckdb/session.js';
import { createLookupTables } from '../../model/lookup-table.js';
import type { Build, ModelRun } from '../../model/model-run.js';
import { FILE_ORDER } from '../../model/pick-winners.js';
import { noRows } from '../../model/relations.js';
import { States } from '../../model/state/states.js';
import { isUpkeep, type Batch } from '../../plan/run-plan.js';
import { isFromFiles } from '../../readers/bronze.js';
import type { StepName } from '../../run-summary.js';
import { RunLake } from '../../storage/run-lake.js';
import { rejectsForModel, type CleanedRun } from './run-rejects.js';
import { readPlan, type StepContext } from './run-step.js';
import type { Cleaned } from './step-results.js';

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
      readPlan(database, runId),
      readResults<Cleaned>(database, runId, 'cleanSilver'),
      after ? readResult<Record<string, Build>>(database, runId, after) : {},
    ]);
    const { pipeline } = plan;
    const { model, batches } = plan.work;
    const lake = new RunLake(session, context.lake, pipeline.name, runId);
    await createLookupTables(session, plan.lookups);

    const read = async (source: string, parts: string[]) =>
      parts.length ? readParts(await lake.fetch(parts), model.sources[source]!) : undefined;
    const written = (source: string, kinds: Batch['kind'][]) =>
      batches.flatMap((batch, index) =>
        batch.source === source && kinds.includes(batch.kind) ? [cleaned.get(index)!.silver.path] : [],
      );
    const silver = async (source: string) =>
      (await read(source, [...plan.work.silver[source]!.kept, ...written(source, ['load', 'reclean', 'rewrite'])])) ??
      noRows(model.sources[source]!);
    const silverChange = async (source: string) => {
      const removed = await read(source, plan.work.silver[source]!.removed);
      const leaving = removed && (await readLeavingIds(database, runId, source));
      return {
        gone: leaving ? `from (${removed}) where ${isFromFiles(leaving)}` : undefined,
        came: await read(source, written(source, ['load', 'reclean'])),
      };
    };
    const published = Object.fromEntries(
      Object.entries(plan.published.tables).map(([name, table]) => [name, table.state]),
    );
    const run: OpenRun = {
      id: runId,
      session,
      states: new States(session, lake),
      pipeline,
      model,
      published: { ...plan.published.borrowed, ...published },
      builds,
      silver,
      silverChange,
      rejects: (source, sides) => rejectsForModel(database, run, source, sides),
      isUpkeep: isUpkeep(plan.request),
      plan,
      cleaned,
      lake,
    };
    return work(run).catch((error: unknown) => lake.blameDamage(error));
  }, context.signal);
}

/** Gives the session the order of the files, which settles which of several rows with one natural key or grain wins. */
export async function orderFiles({ database }: StepContext, run: OpenRun): Promise<void> {
  if (!run.model.tables.some(({ name, identity }) => identity.length && !Object.hasOwn(run.builds, name))) return;
  await run.session.run(
    `create temp table ${FILE_ORDER} as select unnest(ids) as file_id, generate_subscripts(ids, 1) as rank
     from (select from_json($1::json, '["bigint"]') as ids)`,
    [await readFileOrder(database, run.pipeline.name, run.id)],
  );
}
