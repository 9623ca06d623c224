import { readSources } from '../engine/steps/read-database.js';
import { inStep, type BatchRef, type Dependencies } from './in-step.js';

export const readDatabase =
  (dependencies: Dependencies) =>
  ({ runId, batch, round }: BatchRef & { round: number }) =>
    inStep(dependencies, (context) => readSources(context, runId, batch, round), runId);
