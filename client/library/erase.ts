import { hashValue, previewErasure } from '../../engine/inspect/erasure.js';
import type { ErasedTotals } from '../../engine/run-summary.js';
import type { RunInput } from '../../workflows/contract.js';
import type { Connections } from './connections.js';
import type { RunSummary } from './results.js';

/** What an erasure has removed, or would. It never repeats the value. */
export interface Erasure extends ErasedTotals {
  pipeline: string;
  source: string;
  column: string;
  /** False if nothing was changed, because `yes` was not given. */
  erased: boolean;
  /** The places where the value remains, and the run's other warnings. */
  warnings: string[];
  run?: RunSummary;
}

/** Runs the erasure through `execute`. Without `execute`, only reports what it would remove. */
export async function eraseRecords(
  connections: Connections,
  input: RunInput,
  match: { source: string; column: string; value: string },
  { signal, execute }: { signal?: AbortSignal; execute?: (input: RunInput) => Promise<RunSummary> },
): Promise<Erasure> {
  const context = await connections.context(signal);
  const request = { ...input, erase: await hashValue(context.database, input, match) };
  const subject = { pipeline: input.pipeline, source: match.source, column: match.column };
  if (!execute) return { ...subject, erased: false, ...(await previewErasure(context, request)) };
  const run = await execute(request);
  return { ...subject, erased: true, ...run.erased!, warnings: run.warnings, run };
}
