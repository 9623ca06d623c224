import { cpSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { startS3 } from '../support/s3.js';
import { slowCases } from '../support/slow.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

/** The latest file wins by `_file`, which the table also shows. */
const latest = (source = {}, more = {}) =>
  idsAndValues(
    { max_rejected: '100%', ...source },
    {
      dimensions: { d: { sql: 'select id, v, _file as file from s', natural_key: 'id', order_by: 'file' } },
      ...more,
    },
  );
const FILES = `select file from {s}.d union select file from starlift.rejects where pipeline = '{s}' order by 1`;
const copy = (from, to) => cpSync(from, to, { recursive: true });
const copyAndDelete = (from, to) => (copy(from, to), rmSync(from, { recursive: true }));

async function loaded(document) {
  const project = await bench.project(document, { 'in/01.csv': csv('1,10', '2,20', 'bad,1') });
  await project.relocate('app-9');
  return Object.assign(project, { first: await project.run() });
}

async function expectCleanLoad(project, folder) {
  expect([await valuesOf(project, 'd'), await valuesOf(project)]).toEqual([
    ['1,11', '2,20'],
    ['1,10', '1,11', '2,20'],
  ]);
  expect((await project.rows(FILES)).flat()).toEqual([`${folder}/01.csv`, `${folder}/02.csv`]);
}

test.each([
  ...slowCases(['renamed', renameSync, {}, []], ['renamed', renameSync, { archive: 'done' }, []]),
  ['copied and deleted', copyAndDelete, { archive: 'done' }, [expect.stringContaining('is gone')]],
  ['copied', copy, {}, [expect.stringContaining('not loaded again')]],
])("a pipeline's folder that is %s changes no result (%#)", async (_, carry, settings, warnings) => {
  const project = await loaded(latest(settings));
  await project.relocate('app-10', carry);
  expect(await project.run()).toMatchObject({ sources: { s: { files: 0 } }, warnings });
  project.write('in/02.csv', csv('1,11'));
  expect((await project.run()).tables.d.mode).toBe('incremental');
  await expectCleanLoad(project, join(project.dir, 'in'));

  await project.run({ undo: project.first.run_id });
  await project.run({ replay: project.first.run_id });
  await expectCleanLoad(project, join(project.dir, 'in'));
});

test.each([
  ...slowCases(['renamed', renameSync, {}], ['renamed', renameSync, { archive: 'done' }]),
  ['copied', copy, {}],
])("nor does a source's folder that is %s, with its path edited (%#)", async (_, carry, settings) => {
  const project = await loaded(latest(settings));
  carry(join(project.dir, 'in'), join(project.dir, 'arrivals'));
  project.write('arrivals/02.csv', csv('1,11'));
  await project.redeploy(latest({ ...settings, path: 'arrivals' }));
  expect((await project.run()).sources.s.files).toBe(1);
  await expectCleanLoad(project, join(project.dir, 'arrivals'));
});

test('a file that is corrected while its folder is renamed is a correction', async () => {
  const project = await loaded(latest({ on_change: 'replace' }));
  await project.relocate('app-10');
  project.write('in/01.csv', csv('1,12'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,12']);
});

test('a folder for each day, with one file name, corrects nothing', async () => {
  const project = await bench.project(
    latest({ path: '${day}/*.csv', on_change: 'replace' }, { params: { day: 'none' } }),
  );
  for (const day of [1, 2, 3]) {
    rmSync(join(project.dir, `d${day - 1}`), { recursive: true, force: true });
    project.write(`d${day}/orders.csv`, csv(`${day},0`));
    expect((await project.run({ params: { day: `d${day}` } })).warnings).toEqual([]);
  }
  expect(await valuesOf(project)).toEqual(['1,0', '2,0', '3,0']);
});

test.each([
  ...slowCases(['folders', '${day}/*.csv', (day) => `${day}/stock.csv`, {}]),
  ['archived folders', '${day}/*.csv', (day) => `${day}/stock.csv`, { archive: 'done' }],
  ['files', '${day}.csv', (day) => `${day}.csv`, {}],
])('%s that a param names for each day all load, though two days are equal', async (_, path, fileOf, settings) => {
  const project = await bench.project(idsAndValues({ path, ...settings }, { params: { day: 'none' } }));
  for (const day of ['mon', 'tue']) {
    project.write(fileOf(day), csv('1,5'));
    await project.run({ params: { day } });
  }
  expect(await valuesOf(project)).toEqual(['1,5', '1,5']);
});

test('a folder that a param names is followed when its files have left for another disk', async () => {
  const project = await loaded(latest({ path: '${input}' }, { params: { input: 'in' } }));
  copyAndDelete(join(project.dir, 'in'), join(project.dir, 'arrivals'));
  project.write('arrivals/02.csv', csv('1,11'));
  await project.run({ params: { input: 'arrivals' } });
  await expectCleanLoad(project, join(project.dir, 'arrivals'));
});

test("a path of one file follows its folder's rename, and a copy that differs is loaded with a warning", async () => {
  const at = (path) => latest({ path, on_change: 'replace' });
  const project = await loaded(at('in/01.csv'));
  renameSync(join(project.dir, 'in'), join(project.dir, 'landing'));
  project.write('landing/01.csv', csv('1,12'));
  await project.redeploy(at('landing/01.csv'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,12']);

  project.write('copy/01.csv', csv('1,13'));
  await project.redeploy(at('copy/01.csv'));
  expect((await project.run()).warnings).toEqual([expect.stringMatching(/rows stay beside.*starlift move/)]);
});

describe('an unrelated folder with the same name', () => {
  const another = (from, to) => (mkdirSync(to), copy(join(from, 'pipeline.yaml'), join(to, 'pipeline.yaml')));

  test.each([...slowCases({}), { archive: 'done' }])(
    'corrects no file until move says that it is the same, under %j',
    async (settings) => {
      const project = await loaded(latest({ on_change: 'replace', ...settings }));
      const from = join(project.dir, 'in');
      await project.relocate('other', another);
      project.write('in/01.csv', csv('7,70'));
      await expect(project.run()).rejects.toThrow(`starlift move ${project.name} ${from} ${join(project.dir, 'in')}`);
      expect(await valuesOf(project)).toEqual(['1,10', '2,20']);

      await project.run({ move: { from, to: 'in' } });
      await project.run();
      expect(await valuesOf(project)).toEqual(['7,70']);
    },
  );

  test('adds its other files with a warning', async () => {
    const project = await loaded(latest());
    await project.relocate('other', another);
    project.write('in/05.csv', csv('7,70'));
    expect((await project.run()).warnings).toEqual([
      expect.stringMatching(/1 file\(s\) were loaded from .*app-9\/in.*another name/),
    ]);
  });
});

test('move takes the ledger from disk to S3, archived files included', async () => {
  const s3 = await startS3();
  onTestFinished(s3.stop);
  Object.assign(process.env, s3.env);
  const project = await loaded(latest({ archive: 'done' }));
  const to = `${s3.root}/in`;
  const { code, json } = await bench.box.cli('move', project.name, `${project.name}-app-9/in/`, `${to}/`, '--json');
  expect([code, json.tables.d.reason]).toEqual([0, 's: its files have moved']);
  expect((await bench.box.cli('runs', project.name, '--json')).json[0].kind).toBe('move');

  await s3.put(`${to}/02.csv`, csv('1,11'));
  await project.redeploy(latest({ path: `${to}/*.csv`, archive: `${s3.root}/done`, on_change: 'append' }));
  expect((await project.run()).warnings).toEqual([]);
  await expectCleanLoad(project, to);

  // S3 gives equal content the same stamp.
  await s3.put(`${to}/02.csv`, csv('1,11'));
  expect((await project.run()).sources.s.files).toBe(1);
});

test('move can be repeated, doubles nothing before the path is edited, and refuses what it cannot mean', async () => {
  const project = await loaded(latest({ path: 'in' }));
  const move = (from, to) => project.run({ move: { from, to } });
  await expect(move('i', 'elsewhere')).rejects.toThrow(/has loaded no file at or below/);
  await move('in', 'elsewhere');
  expect((await move('in', 'elsewhere')).tables.d.mode).toBe('unchanged');
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,10', '2,20']);

  project.write('in/b/01.csv', csv('3,30'));
  const { run_id } = await project.run();
  await expect(move('in/01.csv', 'in/b/01.csv')).rejects.toThrow(`starlift undo ${project.name} ${run_id}`);
});

test('after append, replace corrects only the last delivery', async () => {
  const project = await bench.project(idsAndValues({ on_change: 'append' }));
  const deliver = (line) => (project.write('in/1.csv', csv(line)), project.run());
  await deliver('1,1');
  await deliver('2,2');
  const third = await deliver('3,3');
  await project.redeploy(idsAndValues({ on_change: 'replace' }));
  const correction = await deliver('3,4');
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,4']);
  await project.run({ undo: correction.run_id });
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3']);
  await project.run({ undo: third.run_id });
  await deliver('3,5');
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,5']);
});

test("with archive and append, a delivery that repeats yesterday's loads, unless the file never left", async () => {
  const project = await bench.project(idsAndValues({ on_change: 'append', archive: 'done' }));
  for (const lines of [['1,1'], ['1,1'], ['1,1', '2,2']]) {
    // The last delivery meets the first run after an upgrade, when it is not on record what was archived.
    if (lines.length > 1) await project.sql(`update starlift.seen_files set archived = null where pipeline = '{s}'`);
    project.write('in/1.csv', csv(...lines));
    await project.run();
  }
  expect(await valuesOf(project)).toEqual(['1,1', '1,1', '1,1', '2,2']);

  project.write('closed', 'a file in place of the archive');
  await project.redeploy(idsAndValues({ on_change: 'append', archive: 'closed' }));
  for (const files of [1, 0]) {
    project.write('in/1.csv', csv('3,3'));
    expect(await project.run()).toMatchObject({
      sources: { s: { files } },
      warnings: [expect.stringContaining('not archived')],
    });
  }
});
