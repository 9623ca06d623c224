import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import proto from '@temporalio/proto';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { expect, test } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';

Runtime.install({ logger: new DefaultLogger('ERROR') });

const folder = join(import.meta.dirname, 'histories');
const workflowBundle = { codePath: join(packageRoot, 'dist/workflow-bundle.js') };
const read = (name, change = (text) => text) =>
  proto.temporal.api.history.v1.History.fromObject(JSON.parse(change(readFileSync(join(folder, name), 'utf8'))));

// A history is never recorded again to make this pass. Guard the change to the workflow with `patched()` instead.
test('every recorded history replays, so no release strands a running workflow', async () => {
  const histories = readdirSync(folder).map((name) => ({ workflowId: name, history: read(name) }));
  const outcomes = [];
  for await (const { workflowId, error } of Worker.runReplayHistories({ workflowBundle }, histories)) {
    outcomes.push([workflowId, error?.message]);
  }
  expect(outcomes.length).toBeGreaterThanOrEqual(6);
  expect(outcomes).toEqual(histories.map(({ workflowId }) => [workflowId, undefined]));
});

test('a history with other steps does not', async () => {
  const changed = read('1-load.json', (text) => text.replaceAll('"loadFact"', '"loadFacts"'));
  await expect(Worker.runReplayHistory({ workflowBundle }, changed)).rejects.toThrow(/loadFact/);
});
