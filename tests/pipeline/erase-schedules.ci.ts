import proto from '@temporalio/proto';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { TASK_QUEUE, WORKFLOW_TYPE } from '../../workflows/contract.js';
import { ciTest } from '../support/slow.js';
import { until } from '../support/until.js';
import { workbench } from './project.js';
import { tracesInPostgres, tracesInTemporal } from './traces.js';

const afterDelete = vi.fn();
let bench, starlift;
beforeAll(async () => {
  const { WorkflowService } = proto.temporal.api.workflowservice.v1;
  const create = WorkflowService.create.bind(WorkflowService);
  const connecting = vi.spyOn(WorkflowService, 'create').mockImplementation((...args) => {
    const service = create(...args);
    const remove = service.deleteSchedule.bind(service);
    return Object.assign(service, { deleteSchedule: (request) => remove(request).then(afterDelete) });
  });
  bench = await workbench();
  connecting.mockRestore();
  starlift = new Starlift({ env: bench.box.env });
});
afterAll(async () => {
  await starlift.close();
  await bench.close();
});

/** A pipeline whose first file has a warning that quotes a person, and a schedule for it. */
async function scheduled(who, options = {}) {
  const project = await bench.project(
    {
      params: { note: 'none' },
      sources: { s: { path: 'in/*.csv', max_rejected: 0, columns: { who: 'text', n: 'integer' } } },
      facts: { f: { sql: 'select who, n from s' } },
    },
    { 'in/1.csv': `Asked for by ${who}\n\nwho,n\n${who},1\nann,2\n` },
  );
  const schedule = await bench.box.client.schedule.create({
    scheduleId: `starlift-${project.name}`,
    spec: { cronExpressions: ['0 6 1 1 *'], timezone: 'Europe/Paris', jitter: '1m' },
    action: {
      type: 'startWorkflow',
      workflowType: WORKFLOW_TYPE,
      taskQueue: TASK_QUEUE,
      args: [{ pipeline: project.name, params: { note: 'kept' } }],
    },
    memo: { owner: 'bo' },
    ...options,
  });
  async function trigger() {
    const { length } = (await schedule.describe()).info.recentActions;
    // Runs of one second would get the same workflow id.
    await new Promise((resolve) => setTimeout(resolve, length && 1000));
    await schedule.trigger('BUFFER_ONE');
    const { action } = await until(async () => (await schedule.describe()).info.recentActions[length], 100);
    return bench.box.client.workflow.getHandle(action.workflow.workflowId, action.workflow.firstExecutionRunId);
  }
  const settings = async () => {
    const { schedule: all, memo } = (await schedule.describe()).raw;
    return JSON.stringify({ all, memo });
  };
  const traces = async () => [
    ...(await tracesInTemporal(bench.box, [who])),
    ...(await tracesInTemporal(bench.box, [who], `TemporalNamespaceDivision = 'TemporalScheduler'`)),
    ...(await tracesInPostgres(bench.box, [who])),
  ];
  const run = async () => (await trigger()).result().catch((error) => error.cause);
  return { project, trigger, run, settings, traces };
}

test("a schedule's last failure and result are erased, even if the worker stops while there is no schedule", async () => {
  const who = 'zoe@erased.example';
  const { project, run, settings, traces } = await scheduled(who, { policies: { pauseOnFailure: true } });
  expect((await run()).warnings.join()).toContain(who);
  project.write('in/2.csv', `who,n\nbo,${who}\n`);
  await run();
  project.write('in/2.csv', 'who,n\nbo,x\n');
  await run();
  const before = await settings();
  expect([before, (await traces()).join()]).toEqual([
    expect.stringContaining(who),
    expect.stringContaining('temporal-sys-scheduler'),
  ]);

  afterDelete.mockRejectedValueOnce(new Error('The worker stops here.'));
  const { warnings } = await starlift.erase(project.name, 's', 'who', who, { yes: true });
  expect(await traces()).toEqual([]);
  expect(afterDelete).toHaveBeenCalled();
  expect(warnings.join()).not.toContain('Temporal');
  expect(await settings()).toBe(before.replace(who, '<erased>'));

  // The value stays in this other column, and a later failure quotes it.
  project.write('in/2.csv', `who,n\nbo,${who}\n`);
  expect((await run()).message).toContain('"<erased>" is not an integer');
  expect((await traces()).filter((place) => !place.includes('failed_rejects'))).toEqual([]);
});

ciTest('a scheduled run that waits for the erasure loads its files, and then its history goes', async () => {
  const who = 'cy@erased.example';
  const { project, run, trigger, settings, traces } = await scheduled(who, {
    state: { paused: true, note: 'By hand' },
  });
  await run();
  project.write('in/2.csv', 'who,n\nbo,3\n');
  const before = await settings();
  let erasure;
  await bench.database.transaction(async (tx) => {
    await tx.query(`lock ${project.name}.f`);
    erasure = starlift.erase(project.name, 's', 'who', who, { yes: true });
    await until(async () => (await project.rows(`select from starlift.control where holds_turn`)).length);
    await trigger();
  });
  await erasure;
  expect([await traces(), await settings()]).toEqual([[], before]);
  expect(await project.rows('select who from {s}.f order by 1')).toEqual([['ann'], ['bo']]);
});

ciTest('the next run completes an erasure that was terminated while there was no schedule', async () => {
  const who = 'di@erased.example';
  const { project, run, settings, traces } = await scheduled(who);
  await run();
  const before = await settings();
  afterDelete.mockImplementationOnce(async () => {
    const [[id]] = await project.rows('select workflow_id from starlift.control order by run_id desc');
    await bench.box.client.workflow.getHandle(id).terminate();
    throw new Error('The worker stops here.');
  });
  await expect(starlift.erase(project.name, 's', 'who', who, { yes: true })).rejects.toThrow();
  await expect(settings()).rejects.toThrow();
  await project.run();
  expect([await traces(), await settings()]).toEqual([[], before]);
});

ciTest('the history of a child workflow goes too', async () => {
  const who = 'ed@erased.example';
  vi.stubEnv('STARLIFT_SPARE_BATCHES', '1');
  onTestFinished(() => void vi.unstubAllEnvs());
  const source = (path) => ({ path, undeclared: 'fail', columns: { who: 'text' } });
  const project = await bench.project(
    { sources: { a: source('a'), b: source('b'), c: source('c') }, facts: { f: { sql: 'select who from a' } } },
    { 'a/1.csv': `who,${who}\nann,1\n`, 'b/1.csv': 'who\nbo\n', 'c/1.csv': 'who\ncy\n' },
  );
  await expect(project.run()).rejects.toThrow(who);
  project.write('a/1.csv', `who\n${who}\n`);
  await project.run();
  expect((await tracesInTemporal(bench.box, [who])).join()).toContain('cleanSilver');
  await starlift.erase(project.name, 'a', 'who', who, { yes: true });
  expect(await tracesInTemporal(bench.box, [who])).toEqual([]);
});
