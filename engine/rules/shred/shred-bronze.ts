import { availableParallelism } from 'node:os';
import { unpackedSizeOf } from '../../parquet/footer.js';
import { ParquetLayout } from '../../parquet/layout.js';
import { threadBytes, runJob } from '../../threads/run-job.js';
import type { Batch } from '../batch.js';
import type { OutputForm } from './lay-out.js';
import { job, type Slice } from './shred-slice.js';
import type { FileTally } from './shredder.js';

export interface Shredding {
  /** Parquet files with the shredded records, in their order. */
  files: string[];
  tallies: FileTally[];
  /** Bronze files with the records that the shredder left to the slow path. */
  left: string[];
  /** By column, how often its default was used. */
  defaults: number[];
}

/**
 * The size of a thread's share of one batch, as a multiple of `threadBytes`. An ordinary batch is smaller, and shares
 * the cores with other batches. One huge file is divided among threads.
 */
const SLICE_SIZE = 12;

/**
 * Runs the `Shredder` over a batch, except for the records in `aside`. Undefined if it gives up on the batch, which
 * never happens in the form `text`: too many records need the slow path, or a file's decimal mark is in doubt.
 */
export async function shredBronze(
  batch: Batch,
  form: OutputForm,
  aside: Slice['aside'] = new Map(),
): Promise<Shredding | undefined> {
  const { session, columns, files } = batch;
  const { decimal } = batch.source;
  const { shares, bytes } = shareOut(batch.parts);
  const slices = shares.map((groups) => {
    return {
      columns,
      decimal,
      form,
      groups,
      files,
      aside,
      out: session.scratchFile('parquet'),
      left: session.scratchFile('parquet'),
    };
  });
  // Waits for all jobs even if one fails, so that no thread outlives the scratch folder that it writes to.
  const jobs = slices.map((slice) => runJob(job, slice, { bytes, signal: session.signal }));
  await Promise.allSettled(jobs);
  const results = await Promise.all(jobs);
  if (!results.every((result) => result !== undefined)) return undefined;

  return {
    files: slices.map((slice) => slice.out),
    tallies: results.flatMap((result) => result.files),
    left: slices.filter((_, index) => results[index]!.left > 0).map((slice) => slice.left),
    defaults: columns.map(({ index }) => results.reduce((sum, result) => sum + result.defaults[index]!, 0)),
  };
}

/** Records the drift that the shredder found: undeclared keys, and declared columns whose keys are missing. */
export function noteDrift({ drift, missingKeys }: Batch, { tallies }: Shredding): void {
  for (const {
    id,
    path: [path],
    records,
    lacking,
    undeclared,
  } of tallies.filter((file) => file.records)) {
    for (const name of undeclared) drift.undeclared(name, path);
    missingKeys.note(
      { id, path },
      records,
      lacking.flatMap((count, column) => (count === records ? column : [])),
    );
  }
}

/** Divides the row groups, in order, into one share of about the same size for each thread. */
function shareOut(parts: string[]): { shares: Slice['groups'][]; bytes: number } {
  const groups = parts.flatMap((part) => {
    return new ParquetLayout(part).groups.map((group, number) => ({ part, number, bytes: unpackedSizeOf(group) }));
  });
  const bytes = groups.reduce((sum, group) => sum + group.bytes, 0);
  const count = Math.max(1, Math.min(availableParallelism(), Math.ceil(bytes / (SLICE_SIZE * threadBytes()))));
  const shares = Array.from({ length: count }, (): Slice['groups'] => []);
  let dealt = 0;
  for (const { part, number, bytes: size } of groups) {
    const share = shares[Math.floor((dealt / bytes) * count)]!;
    const last = share.at(-1);
    if (last?.part === part) last.to = number + 1;
    else share.push({ part, from: number, to: number + 1 });
    dealt += size;
  }
  return { shares, bytes };
}
