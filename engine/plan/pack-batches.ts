import type { RunFile } from '../control/run-files.js';
import { threshold } from '../tuning.js';
import type { Batch } from './run-plan.js';

/** What one batch must take whole: a new file, a zip file's members, or a part in the lake. */
export interface Unit {
  bytes: number;
  /** The number of files whose rows the unit holds. */
  count: number;
  /** The files whose records this unit reads or cleans. */
  files: RunFile[];
  part?: string;
  rereads?: boolean;
}

/** The units that may share a batch. */
export interface UnitGroup extends Pick<Batch, 'source' | 'kind'> {
  units: Unit[];
}

export interface PlannedBatch {
  batch: Batch;
  files: RunFile[];
}

/**
 * How many batches a run may have besides the one that each group needs. A batch costs about six events of a workflow's
 * history in each of two steps, and Temporal ends a workflow at 51,200.
 */
export const spareBatches = (): number => Math.ceil(threshold('STARLIFT_SPARE_BATCHES', 300));

export const batchBytes = (): number => threshold('STARLIFT_BATCH_BYTES', 48 * 2 ** 20);

/** Splits each group, in order, into batches of a bounded weight. The bounds grow if the run would have too many. */
export function packBatches(groups: UnitGroup[]): PlannedBatch[] {
  const spare = spareBatches();
  const all = groups.flatMap(({ units }) => units);
  const bound = (measure: 'bytes' | 'count', least: number) =>
    Math.max(least, all.reduce((sum, unit) => sum + unit[measure], 0) / spare);
  const maxBytes = bound('bytes', batchBytes());
  const maxCount = bound('count', threshold('STARLIFT_BATCH_FILES', 5000));

  // Units seldom fill a batch exactly, so the first bounds may be too tight.
  for (let growth = 1; ; growth *= 1.25) {
    const packed = groups.map(({ units }) => split(units, maxBytes * growth, maxCount * growth));
    if (packed.flatMap((batches) => batches.slice(1)).length <= spare)
      return groups.flatMap((group, index) => packed[index]!.map((units) => batchOf(group, units)));
  }
}

function split(units: Unit[], maxBytes: number, maxCount: number): Unit[][] {
  const batches: Unit[][] = [];
  let [bytes, count] = [0, 0];
  for (const unit of units) {
    if (!batches.length || bytes + unit.bytes > maxBytes || count + unit.count > maxCount) {
      batches.push([]);
      [bytes, count] = [0, 0];
    }
    batches.at(-1)!.push(unit);
    bytes += unit.bytes;
    count += unit.count;
  }
  return batches;
}

function batchOf({ source, kind }: UnitGroup, units: Unit[]): PlannedBatch {
  const parts = units.flatMap(({ part }) => part ?? []);
  const rereads = kind === 'reclean' ? units.some((unit) => unit.rereads) : undefined;
  const files = units.flatMap((unit) => unit.files);
  return { batch: { source, kind, parts, rereads, piece: files[0]?.piece }, files };
}
