import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { findTemporalProgram } from '../../worker/embedded/temporal-program.js';
import { readSettings } from '../../worker/settings.js';
import { sandbox, type Sandbox } from '../support/sandbox.js';
import { slowTest } from '../support/slow.js';
import { ENDLESS, writeSales, writeStore } from './store.js';

const PATIENCE = { timeout: 60_000, interval: 200 };

function library(box: Sandbox) {
  const starlift = new Starlift({ env: box.env });
  onTestFinished(() => starlift.close());
  return starlift;
}

async function temporal(box: Sandbox, ...args: string[]) {
  const program = await findTemporalProgram(readSettings(box.env));
  return (await promisify(execFile)(program, [...args, '--output', 'json'], { env: box.env })).stdout;
}

const untilIds = (box: Sandbox, ids: string[]) =>
  vi.waitFor(async () => {
    expect((await box.sql('select id from store.fact_sales order by id')).map(({ id }) => id)).toEqual(ids);
  }, PATIENCE);

test('an update keeps what it leaves out', async () => {
  const box = await sandbox();
  const starlift = library(box);
  writeStore(box);
  const flags = ['--cron', '30 6 * * MON-FRI', '--time-zone', 'Asia/Kolkata', '--set', 'input=in'];
  const created = await box.cli('schedule', 'store', ...flags, '--json');
  expect(created.json).toMatchObject({ id: 'starlift-store', cron: '30 6 * * 1-5', paused: false });
  expect(created.json.next_runs[0]).toMatch(/T01:00:00/);
  expect(created.stderr).toContain('No worker polls');
  expect((await box.client.schedule.getHandle('starlift-store').describe()).policies.overlap).toBe('SKIP');

  expect((await box.cli('schedule', 'store', '--pause', '--json')).json.paused).toBe(true);
  await starlift.schedule('store', { cron: '*/15 0,12 1 * *' });
  expect(await starlift.schedules()).toMatchObject([
    { cron: '*/15 0,12 1 * *', time_zone: 'Asia/Kolkata', params: { input: 'in' }, paused: true },
  ]);
  await starlift.changeSchedule('store', 'resume');
  expect(await starlift.schedule('store', { timeZone: 'UTC' })).toMatchObject({
    cron: '*/15 0,12 1 * *',
    time_zone: 'UTC',
    paused: false,
  });

  await box.cli('schedule', 'store', '--delete');
  expect((await box.cli('schedule', '--list', '--json')).json).toEqual([]);
});

test('an update keeps all that was set with the Temporal CLI', async () => {
  const box = await sandbox();
  const starlift = library(box);
  writeStore(box);
  const flags = `--schedule-id theirs --cron @daily --jitter 5m --end-time 2099-01-01T00:00:00Z --paused --notes ask-Ann
    --overlap-policy BufferOne --catchup-window 2h --pause-on-failure --remaining-actions 7 --schedule-memo team="data"
    --type runPipeline --task-queue other -w nightly --execution-timeout 3h --run-timeout 2h --task-timeout 30s
    --memo cost="ops" --static-summary Nightly --input {"pipeline":"store","heartbeatSeconds":60}`;
  await temporal(box, 'schedule', 'create', ...flags.split(/\s+/));
  const describe = () => box.client.schedule.getHandle('theirs').describe();
  const stored = async () => {
    const { schedule, memo } = (await describe()).raw;
    return JSON.parse(JSON.stringify({ ...schedule, memo }));
  };
  const expected = await stored();
  expect(expected).toMatchObject({ policies: { pauseOnFailure: true }, state: { notes: 'ask-Ann' } });
  const update = (settings) => starlift.schedule(join(box.dir, 'store'), { id: 'theirs', ...settings });

  await update({ timeZone: 'Asia/Tokyo' });
  expected.spec.timezoneName = 'Asia/Tokyo';
  expect(await stored()).toEqual(expected);

  await update({ cron: '0 6 * * *', params: { input: 'in' } });
  await starlift.changeSchedule('store', 'resume', { id: 'theirs' });
  expect((await describe()).action.args).toMatchObject([{ heartbeatSeconds: 60, params: { input: 'in' } }]);
  expected.spec.structuredCalendar[0].hour = [{ start: 6, end: 6, step: 1 }];
  expected.action.startWorkflow.input = expect.anything();
  delete expected.state.paused;
  expect(await stored()).toEqual(expected);

  expect((await update({ params: {} })).params).toEqual({});
  await expect(update({ timeZone: 'Mars/Olympus' })).rejects.toMatchObject({ name: 'DefinitionError' });
});

test('a schedule warns where Temporal will not run it as cron would', async () => {
  const box = await sandbox();
  const starlift = library(box);
  writeStore(box);
  const either = /"0 6 1 \* 1" runs only on days that match both .* "0 6 1 \* \*" and "0 6 \* \* 1"/;
  const created = await box.cli('schedule', 'store', '--cron', '0 6 1 * MON', '--pause', '--json');
  expect(created.json.warnings).toEqual([expect.stringMatching(either)]);
  expect(created.stderr).toMatch(either);

  const skipped = (time) => new RegExp(`^${time} does not exist in .* on \\d{4}-\\d\\d-\\d\\d, .* skipped`);
  for (const [cron, timeZone, ...warnings] of [
    ['30 2 * * *', 'UTC'],
    [undefined, 'America/New_York', skipped('02:30')],
    ['30 1 * * *', undefined, /^01:30 comes twice in America\/New_York on \d{4}-11-0.* repeated/],
    // Paris has 02:30 twice in October, but Temporal runs only the second.
    ['30 2 * * *', 'Europe/Paris', skipped('02:30')],
    ['30 2 25 * *', undefined, skipped('02:30')],
    ['30 2 * * MON-FRI', undefined],
    ['0 3 * * *', undefined],
    ['30 * */2 * SUN', undefined],
    ['@daily', 'America/Santiago', skipped('00:00')],
  ]) {
    const saved = await starlift.schedule('store', { cron, timeZone });
    expect(saved.warnings, `${saved.cron} in ${saved.time_zone}`).toEqual(
      warnings.map((text) => expect.stringMatching(text)),
    );
  }
});

test('a bad time, zone or param makes no schedule', async () => {
  const box = await sandbox();
  const starlift = library(box);
  writeStore(box);
  for (const settings of [
    { cron: 'every day' },
    { cron: '61 * * * *' },
    { cron: '@daily', timeZone: 'Mars/Olympus' },
    { cron: '@daily', params: { inptu: 'x' } },
    { timeZone: 'UTC' },
  ]) {
    await expect(starlift.schedule(join(box.dir, 'store'), settings)).rejects.toMatchObject({
      name: 'DefinitionError',
    });
  }
  expect(await starlift.schedules()).toEqual([]);
});

test('a schedule fires and loads a new file', async () => {
  const box = await sandbox();
  await box.startWorker();
  writeStore(box);
  writeSales(box, 'in/first.csv', ['7,Oslo,1']);
  await box.cli('schedule', 'store', '--cron', '@every 1s', '--set', 'input=in');
  await untilIds(box, ['7']);
  writeSales(box, 'in/second.csv', ['8,Lima,2']);
  await untilIds(box, ['7', '8']);
  await library(box).changeSchedule('store', 'delete');
});

test('the Temporal CLI starts, queries and schedules runs', async () => {
  const box = await sandbox();
  const starlift = library(box);
  await box.startWorker();
  writeStore(box);
  await starlift.deploy(join(box.dir, 'store'));
  const workflow = ['--type', 'runPipeline', '--task-queue', 'starlift', '--input', '{"pipeline":"store"}'];

  const { result } = JSON.parse(await temporal(box, 'workflow', 'execute', '--workflow-id', 'one', ...workflow));
  expect(result).toMatchObject({ status: 'FINISHED', tables: { fact_sales: { rows: 2 } } });
  const { queryResult } = JSON.parse(await temporal(box, 'workflow', 'query', '-w', 'one', '--name', 'progress'));
  expect(queryResult).toMatchObject([{ status: 'FINISHED', read: 3, loaded: 2, rejected: 1 }]);

  writeSales(box, 'store/data/second.csv', ['8,Lima,2']);
  await temporal(box, 'schedule', 'create', '--schedule-id', 'theirs', '--interval', '1s', '-w', 'two', ...workflow);
  await untilIds(box, ['1', '2', '8']);
  await vi.waitFor(async () => expect(await starlift.schedules('store')).toHaveLength(1), PATIENCE);
  expect(await starlift.changeSchedule('store', 'delete')).toMatchObject({ id: 'theirs', cron: '@every 1s' });
});

slowTest('the Temporal CLI describes and cancels a run that the library follows', async () => {
  const box = await sandbox();
  const starlift = library(box);
  await box.startWorker();
  writeStore(box, undefined, ENDLESS);
  const run = await starlift.start(join(box.dir, 'store'));
  let step;
  const outcome = starlift.follow(run, { onProgress: (progress) => (step = progress.step) }).catch((error) => error);
  await vi.waitFor(() => expect(step).toBe('finishRun'), PATIENCE);

  const described = JSON.parse(await temporal(box, 'workflow', 'describe', '-w', run.workflow_id));
  expect(described.pendingActivities).toMatchObject([{ activityType: { name: 'finishRun' } }]);
  await temporal(box, 'workflow', 'cancel', '-w', run.workflow_id);
  expect(await outcome).toMatchObject({ name: 'RunFailed', summary: { run_id: 1, status: 'CANCELLED' } });
});
