import { readResult } from '../../control/steps.js';
import type { Source } from '../../definition/pipeline.js';
import { databasesOf } from '../../plan/plan-reads.js';
import { isIngested, type RunPlan, type Work, type WorkPlan } from '../../plan/run-plan.js';
import type { Queryable } from '../../postgres/database.js';
import { erasuresOf } from '../../rules/erased-values.js';

export const readPlan = (db: Queryable, runId: number): Promise<RunPlan> => readResult(db, runId, 'startControlRun');

/** The plan of a run that is known to have work to do. */
export const readWorkPlan = readPlan as (db: Queryable, runId: number) => Promise<WorkPlan>;

/** The part of the plan that one batch needs. */
export type BatchPlan = Awaited<ReturnType<typeof readBatchPlan>>;

export async function readBatchPlan(db: Queryable, runId: number, index: number) {
  const plan = await readWorkPlan(db, runId);
  const { pipeline, lookups, erasures, processDate, published, work } = plan;
  const batch = work.batches[index]!;
  const source = pipeline.sources.find(({ name }) => name === batch.source)!;
  return {
    ...batch,
    pipeline,
    lookups,
    erasures,
    processDate,
    source,
    databaseIndex: readDatabases(plan).indexOf(source.database ?? ''),
    /** The columns of the source's silver: as stored, and as the run writes them. */
    before: published.sources[batch.source]?.columns ?? [],
    columns: work.model.sources[batch.source]!,
    renamed: work.silver[batch.source]!.renamed,
    /** The values that this very run erases from the source. */
    erasing: work.erasing && erasuresOf({ ...erasures, values: work.newErasures }, batch.source),
    lostParts: new Set(work.lostParts),
    unfound: new Set(work.unfound),
    /** How many of the run's batches go through each step. */
    batches: { ingestBronze: work.batches.filter(isIngested).length, cleanSilver: work.batches.length },
  };
}

/** The databases that a run reads. A database's place here is its batch in the step `readDatabase`. */
export const readDatabases = ({ pipeline, work }: WorkPlan): string[] =>
  databasesOf(pipeline.sources.filter(({ name }) => Object.hasOwn(work.reads, name)));

/** The numbers of the batches that read a source's new deliveries. */
export const loadingBatches = ({ batches }: Work, source: string): number[] =>
  batches.flatMap((batch, index) => (batch.source === source && batch.kind === 'load' ? index : []));

/** The sources whose new snapshots or reads go through the step `compareDelivery`. A source's place here is its batch. */
export const sourcesToCompare = ({ pipeline, work }: WorkPlan): Source[] =>
  pipeline.sources.filter(({ name, delivers }) => delivers === 'snapshots' && loadingBatches(work, name).length);
