import type { Deployment } from '../../engine/control/deployments.js';
import type { DropSummary } from '../../engine/steps/drop-pipeline.js';
import { describeRemoval, findRemoval, type DropPlan } from '../../engine/steps/drop/plan-drop.js';
import type { Connections } from './connections.js';
import { followRun, type FollowOptions } from './follow-run.js';
import { listSchedules } from './schedules.js';
import { startDrop } from './start-run.js';

export interface DropOptions extends FollowOptions {
  /** Without it, nothing is removed. */
  yes?: boolean;
}

/** What a drop has removed or, if `dropped` is false, what it would remove. */
export interface Dropped extends DropPlan {
  pipeline: string;
  dropped: boolean;
  /** The run that dropped it. */
  run_id?: number;
}

export async function dropPipeline(
  connections: Connections,
  { name: pipeline }: Deployment,
  options: DropOptions,
): Promise<Dropped> {
  const { yes, signal } = options;
  // The worker checks this too. Checking here first means that a refused drop leaves no failed run behind.
  const removal = await findRemoval(await connections.context(signal), pipeline);
  if (yes !== true) {
    const schedules = (await listSchedules(connections, pipeline)).map(({ id }) => id);
    return { pipeline, dropped: false, ...describeRemoval(removal, schedules) };
  }
  await connections.services('worker');
  signal?.throwIfAborted();
  const run = await startDrop(connections, pipeline);
  const { run_id, removed } = (await followRun(connections, run, options)) as DropSummary;
  return { pipeline, dropped: true, run_id, ...removed };
}
