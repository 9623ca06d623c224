import { cleanBatch } from '../engine/steps/clean-silver.js';
import { inStep, type BatchRef, type Dependencies } from './in-step.js';

export const cleanSilver =
  (dependencies: Dependencies) =>
  async ({ runId, batch }: BatchRef) =>
    (await inStep(dependencies, (context) => cleanBatch(context, runId, batch), runId)).counts;
