import { buildDimensions } from '../model/build-tables.js';
import type { Build } from '../model/model-run.js';
import { copyBorrowedDimensions } from './run/copy-borrowed-dimensions.js';
import { withModelRun, orderFiles } from './run/open-model-run.js';
import { runStep, type StepContext } from './run/run-step.js';
import { limitRejects } from './run/source-counts.js';

/** Checks `max_rejected`, then builds the dimensions that need no fact. */
export function buildMembers(context: StepContext, runId: number): Promise<Record<string, Build>> {
  return runStep(context, runId, 'loadDimensions', 0, (attempt) =>
    withModelRun(context, runId, undefined, async (run) => {
      await limitRejects(run);
      await copyBorrowedDimensions(context, run);
      await orderFiles(context, run);
      await buildDimensions(run, run.plan.work);
      return attempt.commit(() => run.builds);
    }),
  );
}
