import { readResult } from '../../control/steps.js';
import { isIngested, type RunPlan, type WorkPlan } from '../../plan/run-plan.js';
import type { Queryable } from '../../postgres/database.js';
import { erasuresOf } from '../../rules/erased-values.js';

export const readPlan = (db: Queryable, runId: number): Promise<RunPlan> => readResult(db, runId, 'startControlRun');

/** The plan of a run that is known to have work to do. */
export const readWorkPlan = readPlan as (db: Queryable, runId: number) => Promise<WorkPlan>;

/** The part of the plan that one batch needs. */
export type BatchPlan = Awaited<ReturnType<typeof readBatchPlan>>;

export async function readBatchPlan(db: Queryable, runId: number, index: number) {
  const { pipeline, lookups, erasures, processDate, published, work } = await readWorkPlan(db, runId);
  const batch = work.batches[index]!;
  return {
    ...batch,
    pipeline,
    lookups,
    erasures,
    processDate,
    source: pipeline.sources.find(({ name }) => name === batch.source)!,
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
