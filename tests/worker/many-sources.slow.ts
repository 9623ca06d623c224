import { join } from 'node:path';
import { Context } from '@temporalio/activity';
import { NativeConnection, Worker } from '@temporalio/worker';
import { expect, onTestFinished, test, vi } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { spareBatches } from '../../engine/plan/pack-batches.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { sandbox } from '../support/sandbox.js';

const SOURCES = 1300;
/** Temporal warns of a history past this, and ends the workflow at five times as many. */
const MANY_EVENTS = 10_240;

/** Starts the real workflow on steps that do nothing, but for those given, since only its history is of interest. */
async function startRun(steps) {
  const box = await sandbox();
  const batches = Array.from({ length: SOURCES }, (_, index) => `source_${index}`);
  const nothing = async () => ({});
  const connection = await NativeConnection.connect({ address: box.env.TEMPORAL_ADDRESS });
  const worker = await Worker.create({
    connection,
    namespace: box.env.TEMPORAL_NAMESPACE,
    taskQueue: TASK_QUEUE,
    workflowBundle: { codePath: join(packageRoot, 'dist/workflow-bundle.js') },
    activities: {
      startControlRun: async () => ({
        runId: 1,
        files: SOURCES,
        batches,
        newBatches: SOURCES,
        batchesPerChild: 2 * spareBatches(),
      }),
      ingestBronze: async () => ({ read: 1 }),
      cleanSilver: async () => ({ read: 1, loaded: 1, rejected: 0 }),
      loadDimensions: nothing,
      resolveSurrogateKeys: nothing,
      loadFact: nothing,
      finishRun: async () => ({ summary: { status: 'FINISHED' } }),
      ...steps,
    },
  });
  const running = worker.run();
  onTestFinished(() => (worker.shutdown(), running.then(() => connection.close())));
  const handle = await box.client.workflow.start(WORKFLOW_TYPE, {
    taskQueue: TASK_QUEUE,
    workflowId: 'run',
    args: [{ pipeline: 'p' }],
  });
  return { client: box.client, handle };
}

test('1,300 sources leave every history short', { timeout: 1_200_000 }, async () => {
  const cleaned = new Set();
  const { client, handle } = await startRun({ cleanSilver: async ({ batch }) => (cleaned.add(batch), { read: 1 }) });
  await handle.result();
  expect(cleaned).toEqual(new Set(Array(SOURCES).keys()));
  for (const id of ['run', 'run-ingestBronze-1', 'run-cleanSilver-601']) {
    const { historyLength, historySize } = await client.workflow.getHandle(id).describe();
    console.log({ id, historyLength, historySize });
    expect(historyLength).toBeLessThan(MANY_EVENTS);
  }
});

test("a cancelled run tidies up only once its child's steps have stopped", async () => {
  let working = 0;
  const abortRun = vi.fn(async ({ status }) => ({ notify: false, status, working }));
  const { handle } = await startRun({
    abortRun,
    async ingestBronze() {
      const activity = Context.current();
      const beat = setInterval(() => activity.heartbeat(), 100);
      working++;
      await activity.cancelled.finally(() => (clearInterval(beat), working--));
    },
  });
  await vi.waitFor(() => expect(working).toBe(32), { timeout: 60_000 });
  await handle.cancel();
  await expect(handle.result()).rejects.toMatchObject({ cause: { name: 'CancelledFailure' } });
  expect(await abortRun.mock.results[0].value).toMatchObject({ status: 'CANCELLED', working: 0 });
});
