import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, closeSync, existsSync, openSync, renameSync, utimesSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { archiveFiles } from '../../engine/storage/archive-files.js';
import { listFiles } from '../../engine/storage/files.js';
import { slowCases } from '../support/slow.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);
afterEach(() => vi.unstubAllEnvs());

const [CUT, REST] = ['id,v\n1,100\n2,12', '345\n3,300\n'];
const WHOLE = ['1,100', '2,12345', '3,300'];
const SETTINGS = [
  {},
  { on_change: 'replace' },
  { on_change: 'append', archive: 'done' },
  ...slowCases({ archive: 'done' }, { on_change: 'replace', archive: 'done' }, { on_change: 'append' }),
];

test.runIf(process.platform === 'linux').each(SETTINGS)(
  'a file that is open for writing waits, under %j',
  async (settings) => {
    const project = await bench.project(idsAndValues(settings), { 'in/0.csv': csv('0,0') });
    const file = openSync(project.write('in/1.csv', ''), 'w');
    const reader = openSync(join(project.dir, 'in/0.csv'), 'r');
    writeSync(file, CUT);
    expect((await project.run()).warnings).toEqual([
      expect.stringMatching(/1\.csv waits for a later run: open for writing/),
    ]);
    expect(await valuesOf(project)).toEqual(['0,0']);

    writeSync(file, REST);
    [file, reader].forEach(closeSync);
    expect((await project.run()).warnings).toEqual([]);
    expect(await valuesOf(project)).toEqual(['0,0', ...WHOLE]);
  },
);

test.runIf(process.platform === 'linux')('a file that another process has opened is not archived', async () => {
  const path = bench.box.write('opened/1.csv', CUT);
  const descriptor = openSync(path, 'a');
  const writer = spawn('sleep', ['60'], { stdio: ['ignore', descriptor, 'ignore'] });
  onTestFinished(() => void writer.kill());
  await once(writer, 'spawn');
  closeSync(descriptor);
  expect(await archiveFiles(await listFiles(path), path, join(bench.box.dir, 'done'))).toEqual({
    gone: [],
    warnings: [expect.stringContaining('opened for writing')],
  });
});

test('a file that is still being added to waits, and one that was just written loads', async () => {
  vi.stubEnv('STARLIFT_QUIET_MS', '');
  const project = await bench.project(idsAndValues(), { 'in/0.csv': csv('0,0'), 'in/1.csv': csv() });
  const writing = setInterval(() => appendFileSync(join(project.dir, 'in/1.csv'), '1,1\n'), 20);
  const { warnings } = await project.run().finally(() => clearInterval(writing));
  expect([warnings, await valuesOf(project)]).toEqual([[expect.stringMatching(/1\.csv waits/)], ['0,0']]);

  project.write('in/1.csv', csv('1,1'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['0,0', '1,1']);
});

test.each(SETTINGS)('a file that was read cut off counts once when it is whole, under %j', async (settings) => {
  const project = await bench.project(idsAndValues(settings), { 'in/1.csv': CUT });
  await project.run();
  project.write('in/1.csv', CUT + REST);
  const whole = await project.run();
  expect(await valuesOf(project)).toEqual(WHOLE);
  expect(whole.warnings).toEqual(
    settings.on_change === 'replace' ? [] : [expect.stringContaining('has grown since run')],
  );

  await project.run({ undo: whole.run_id });
  expect(await valuesOf(project)).toEqual(['1,100', '2,12']);
  await project.run({ replay: whole.run_id });
  expect(await valuesOf(project)).toEqual(WHOLE);
});

test.each([...slowCases('fail'), 'append'])(
  'so does one that was cut at the end of a line, or before its first byte, under %s',
  async (on_change) => {
    const project = await bench.project(idsAndValues({ on_change }));
    for (const text of ['', csv('1,1'), csv('1,1', '2,2')]) {
      project.write('in/1.csv', text);
      await project.run();
    }
    expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
  },
);

test('a file that grew by a bad line, was undone and is then mended counts once', async () => {
  const project = await bench.project(idsAndValues({ on_change: 'append' }));
  const deliver = (...lines) => (project.write('in/1.csv', csv(...lines)), project.run());
  await deliver('1,1');
  await project.run({ undo: (await deliver('1,1', '2,999')).run_id });
  await deliver('1,1', '2,2');
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
});

test('a temporary name is skipped, unless the path asks for it', async () => {
  const names = ['x.csv.part', 'x.csv.crdownload', 'x.csv.TMP', 'x.csv._COPYING_', 'x.csv~', 'upload.tmp/x.csv'];
  const files = Object.fromEntries(names.map((name) => [`in/${name}`, csv('1,1')]));
  const project = await bench.project(idsAndValues({ path: 'in', format: 'csv' }), {
    ...files,
    'in/0.csv': csv('0,0'),
  });
  await project.run();
  renameSync(join(project.dir, 'in/x.csv.part'), join(project.dir, 'in/x.csv'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['0,0', '1,1']);
  expect(await listFiles(join(project.dir, 'in/*.TMP'))).toHaveLength(1);
});

test('settle leaves a file until it has been unchanged that long', async () => {
  const project = await bench.project(idsAndValues({ settle: '5m' }), {
    'in/1.csv': csv('1,1'),
    'in/2.csv': csv('2,2'),
  });
  const age = (name, minutes) => utimesSync(join(project.dir, name), 0, Date.now() / 1000 - minutes * 60);
  age('in/1.csv', 6);
  age('in/2.csv', 4);
  expect((await project.run()).warnings).toEqual([expect.stringMatching(/2\.csv waits.*less than 5m ago/)]);
  expect(await valuesOf(project)).toEqual(['1,1']);
  age('in/2.csv', 6);
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
});

test("wait_for leaves a folder's files until its marker is there, and the marker is no data", async () => {
  const project = await bench.project(idsAndValues({ path: 'in', wait_for: 'ready.csv', archive: 'done' }), {
    'in/a/1.csv': csv('1,1'),
    'in/a/ready.csv': 'yes',
    'in/b/2.csv': csv('2,2'),
    'in/b/3.csv': csv('3,3'),
  });
  expect((await project.run()).warnings).toEqual([
    expect.stringMatching(/2\.csv and 1 more.*no ready\.csv in the folder/),
  ]);
  expect([await valuesOf(project), existsSync(join(project.dir, 'in/b/2.csv'))]).toEqual([['1,1'], true]);
  project.write('in/b/ready.csv', '');
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3']);
});

test.each([['*_draft.csv'], [['old', 'a/*_draft.csv', '**/b/']], [['./in/old/**', '${input}/a/*draft*', 'in/a/b']]])(
  'exclude leaves out %j',
  async (exclude) => {
    const project = await bench.project(idsAndValues({ path: '${input}', exclude }, { params: { input: 'in' } }), {
      'in/1.csv': csv('1,1'),
      'in/a/2_draft.csv': csv('2,2'),
      'in/old/3_draft.csv': csv('3,3'),
      'in/a/b/4_draft.csv': csv('4,4'),
      'in/a/older.csv': csv('5,5'),
    });
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,1', '5,5']);
  },
);

test.each([{ settle: 5 }, { expect_every: '1 day' }])('%j is refused with the form of a duration', (settings) =>
  expect(bench.project(idsAndValues(settings))).rejects.toThrow(/line \d+, sources\.s\..*\n.*such as 30s, 5m/),
);
