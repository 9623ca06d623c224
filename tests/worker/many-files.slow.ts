import { expect, test } from 'vitest';
import { sandbox } from '../support/sandbox.js';
import { writeOrders, writePipeline } from './orders-pipeline.js';

const FILES = 100_000;
/** Temporal's hard limits for one workflow's history and one payload. */
const LIMITS = { events: 51_200, historyBytes: 50 * 2 ** 20, payloadBytes: 2 * 2 ** 20 };

function payloadSizes(node): number[] {
  if (node === null || typeof node !== 'object' || node instanceof Uint8Array) return [];
  return node.data instanceof Uint8Array ? [node.data.length] : Object.values(node).flatMap(payloadSizes);
}

test("100,000 files use under a tenth of Temporal's limits", { timeout: 1_200_000 }, async () => {
  const box = await sandbox();
  const folder = writePipeline(box.dir);
  writeOrders(folder, FILES, 1);
  box.spawn('worker');
  const { json } = await box.cli('run', folder, '--json');
  expect(json).toMatchObject({ status: 'FINISHED', sources: { lines: { files: FILES, loaded: FILES } } });
  expect(await box.sql('select count(distinct id)::int as ids from orders.fact_line')).toEqual([{ ids: FILES }]);

  const [{ workflow_id }] = await box.sql('select workflow_id from starlift.control');
  const handle = box.client.workflow.getHandle(workflow_id);
  const [description, { events }] = await Promise.all([handle.describe(), handle.fetchHistory()]);
  const used = {
    events: description.historyLength,
    historyBytes: description.historySize,
    payloadBytes: Math.max(...payloadSizes(events)),
  };
  console.log({ ...used, seconds: (description.closeTime - description.startTime) / 1000 });
  for (const [name, limit] of Object.entries(LIMITS)) {
    expect(used[name], name).toBeGreaterThan(0);
    expect(used[name], name).toBeLessThan(limit / 10);
  }
  expect((await box.cli('run', folder, '--json')).json.sources.lines.files).toBe(0);
});
