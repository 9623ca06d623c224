import { ingestBatch } from '../engine/steps/ingest-bronze.js';
import { inStep, type BatchRef, type Dependencies } from './in-step.js';

export const ingestBronze =
  (dependencies: Dependencies) =>
  async ({ runId, batch }: BatchRef) => {
    const { files, read } = await inStep(dependencies, (context) => ingestBatch(context, runId, batch), runId);
    return { files, read };
  };
