import { executeChild, workflowInfo } from '@temporalio/workflow';
import { createSteps, forEachBatch } from './steps.js';

/** Some of a run's batches, and the step that they are to go through. */
export interface Batches {
  step: 'ingestBronze' | 'cleanSilver';
  runId: number;
  database: string;
  /** The source of each batch, from the one numbered `first`. */
  sources: string[];
  first: number;
  /** The number of batches in the whole run. */
  total: number;
  heartbeatSeconds?: number;
}

interface Counts {
  read: number;
  loaded?: number;
  rejected?: number;
}

type OnDone = (counts: Counts, batch: number) => void;

/** Runs a step for each batch: here, or `perChild` at a time in child workflows to keep this history short. */
export async function fanOut(batches: Batches, perChild: number | undefined, onDone: OnDone): Promise<void> {
  if (!perChild) return runHere(batches, onDone);
  for (let first = 0; first < batches.sources.length; first += perChild) {
    const results = await executeChild(runBatches, {
      workflowId: `${workflowInfo().workflowId}-${batches.step}-${first + 1}`,
      args: [{ ...batches, first, sources: batches.sources.slice(first, first + perChild) }],
    });
    for (const [index, counts] of results.entries()) onDone(counts, first + index);
  }
}

export async function runBatches(batches: Batches): Promise<Counts[]> {
  const results: Counts[] = [];
  await runHere(batches, (counts, batch) => (results[batch - batches.first] = counts));
  return results;
}

function runHere(
  { step, runId, database, sources, first, total, heartbeatSeconds }: Batches,
  onDone: OnDone,
): Promise<void> {
  const steps = createSteps(heartbeatSeconds);
  const verb = step === 'ingestBronze' ? 'Read' : 'Clean';
  return forEachBatch(sources.length, async (index) => {
    const batch = first + index;
    const activities = steps(`${verb} ${sources[index]}, batch ${batch + 1} of ${total}`);
    onDone(await activities[step]({ runId, database, batch }), batch);
  });
}
