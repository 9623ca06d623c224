import { compareSource } from '../engine/steps/compare-delivery.js';
import { inStep, type BatchRef, type Dependencies } from './in-step.js';

export const compareDelivery =
  (dependencies: Dependencies) =>
  async ({ runId, batch }: BatchRef) =>
    void (await inStep(dependencies, (context) => compareSource(context, runId, batch), runId));
