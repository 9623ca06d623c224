import type { RunRow } from '../../control/runs.js';
import type { Attempt, StepContext } from '../run/run-step.js';

export const adoptLake: (context: StepContext, attempt: Attempt, run: RunRow) => Promise<string[]> = () =>
  Promise.resolve([]);
