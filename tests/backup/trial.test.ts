import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { csv, idsAndValues, ownWorkbench, valuesOf } from '../pipeline/project.js';
import { filesBelow } from '../pipeline/traces.js';
import { sandbox } from '../support/sandbox.js';
import { emptyHome } from './homes.js';

/** A pipeline with all that reaches outside its home, and its backup. */
async function liveHome() {
  const calls = [];
  const hook = createServer((request, response) => (calls.push(request.url), response.end()));
  await once(hook.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void hook.close());
  const { box, project: create } = await ownWorkbench();
  const sql = 'select id, v from s';
  const facts = {
    f: { sql },
    gold: { sql, target: 'lake', output: 'in/out' },
    sheet: { sql, target: 'csv', output: 'in/sheet.csv' },
  };
  const webhook = { url: `http://127.0.0.1:${hook.address().port}/secret` };
  const project = await create(idsAndValues({ path: 'in', archive: 'done' }, { facts, webhook }), {
    'in/1.csv': csv('1,10'),
  });
  await project.run();
  const starlift = new Starlift({ env: box.env });
  onTestFinished(() => starlift.close());
  const { folder } = await starlift.backup(join(box.dir, 'backup'));
  return { box, project, starlift, folder, calls };
}

test('a trial changes nothing outside its own database and lake, whatever is done in it', async () => {
  const { project, folder, calls } = await liveHome();
  project.write('in/2.csv', csv('2,20'));
  const outside = () => [
    calls.length,
    ...filesBelow(project.dir)
      .sort()
      .map((path) => [path, readFileSync(path, 'base64')]),
  ];
  const before = outside();

  const trial = await emptyHome();
  const { code, stderr, json } = await trial.box.cli('restore', folder, '--trial', '--json');
  expect([code, json.trial, json.warnings, json.runs[0].warnings]).toEqual([0, true, [], []]);
  expect(stderr).not.toContain('takes over');
  const { tables } = await trial.starlift.run(project.name);
  expect(tables.sheet.location).toBe(join(trial.box.lake, project.name, 'gold/sheet.csv'));
  expect(await trial.rows('select id from p1.f order by 1')).toEqual([[1], [2]]);
  expect((await trial.starlift.verify(project.name)).passed).toBe(true);
  await trial.starlift.erase(project.name, 's', 'id', 1, { yes: true });
  await expect(trial.starlift.schedule(project.name, { cron: '0 6 * * *' })).rejects.toThrow('is a trial');
  await trial.starlift.drop(project.name, { yes: true });
  expect(outside()).toEqual(before);

  await project.run();
  expect([await valuesOf(project), existsSync(join(project.dir, 'done/2.csv'))]).toEqual([['1,10', '2,20'], true]);
});

test('a plain restore first says what it takes over', async () => {
  const { project, folder } = await liveHome();
  const { code, stderr } = await (await emptyHome()).box.cli('restore', folder);
  expect(code).toBe(0);
  for (const what of [
    `overwrites ${project.dir}/in/out/gold`,
    `to ${project.dir}/done`,
    'calls its webhook',
    '--trial',
  ])
    expect(stderr).toContain(what);
  expect(stderr).not.toContain('secret');
});

test('a command fails at once on a worker of another database, and changes nothing there', async () => {
  const { box, project, starlift, folder, calls } = await liveHome();
  await starlift.schedule(project.name, { cron: '0 6 1 1 *' });
  const other = await sandbox();
  other.env.TEMPORAL_NAMESPACE = box.env.TEMPORAL_NAMESPACE;
  const live = async () => [
    calls.length,
    await valuesOf(project),
    await starlift.runs(),
    (await starlift.schedules()).length,
  ];
  const before = await live();
  for (const command of [
    ['restore', folder],
    ['drop', project.name, '--yes'],
    ['undo', project.name, '1'],
  ]) {
    const { code, stdout, stderr } = await other.cli(...command);
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('uses another database')]);
  }
  expect((await other.cli('restore', folder, '--trial')).stderr).toContain('began without --trial');
  expect(await live()).toEqual(before);
  expect((await project.run()).status).toBe('FINISHED');
});
