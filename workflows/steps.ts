import { ActivityCancellationType, CancellationScope, proxyActivities, type RetryPolicy } from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';

/** Rides out about three minutes without Postgres or S3. */
const RETRY: RetryPolicy = { initialInterval: '500ms', maximumInterval: '10s', maximumAttempts: 22 };

const BATCHES_IN_FLIGHT = 32;

export type Steps = (summary: string, retry?: RetryPolicy) => Activities;

/** The activities, labelled with `summary` in the Web UI. A step may take hours, but must keep heartbeating. */
export function createSteps(heartbeatSeconds = 15): Steps {
  return (summary, retry = RETRY) =>
    proxyActivities<Activities>({
      summary,
      retry,
      startToCloseTimeout: '24h',
      heartbeatTimeout: heartbeatSeconds * 1000,
      // The clean-up must not start while a step is still writing.
      cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    });
}

/** Runs `work` for batches 0 to `count` - 1. The first failure cancels the others, and is thrown once they have stopped. */
export async function forEachBatch(count: number, work: (batch: number) => Promise<void>): Promise<void> {
  if (!count) return;
  const scope = new CancellationScope();
  const failures: unknown[] = [];
  let next = 0;
  const lane = async () => {
    try {
      while (next < count && !failures.length) await work(next++);
    } catch (error) {
      failures.push(error);
      scope.cancel();
    }
  };
  await scope.run(() => Promise.all(Array.from({ length: BATCHES_IN_FLIGHT }, lane)));
  if (failures.length) throw failures[0];
}
