import { appendFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { withSession } from '../../engine/duckdb/session.js';
import { scanParquet } from '../../engine/sql/quote.js';
import * as held from '../../engine/steps/compare/held-records.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { filesBelow, tracesInFiles } from '../pipeline/traces.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));

const COLUMNS = { id: 'integer', city: 'text' };
const people = (source = {}, more = {}) => ({
  sources: { s: { path: 'in/*.csv', key: 'id', columns: COLUMNS, max_rejected: '100%', ...source } },
  dimensions: { d: { sql: 'select id, city from s', key: 'k', natural_key: 'id', history: ['city'] } },
  facts: { f: { sql: 'select *, _line as line from s', grain: 'id' } },
  ...more,
});
const table = (...lines) => ['id,city', ...lines, ''].join('\n');
const deliver = (project, ...lines) => (project.write('in/a.csv', table(...lines)), project.run());
const current = async (project) => (await project.rows('select id, city from {s}.f order by 1')).map(String);
const history = async (project) =>
  (await project.rows('select id, city, is_current from {s}.d where k > 0 order by id, valid_from')).map(String);
const expectVerified = async (project) =>
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true, problems: [] });
const storedRows = (project, layer) =>
  withSession((session) => {
    const files = filesBelow(join(project.lake, layer)).filter((path) => /^(?!.*_delta_log).*\.parquet$/.test(path));
    return session.number(`select count(*) from ${scanParquet(files)}`);
  });

test('an overwritten export stores only what changed, and keeps history through an undo and a new column', async () => {
  const project = await bench.project(people());
  const wide = (...lines) => project.write('in/a.csv', ['id,city,age', ...lines, ''].join('\n'));
  wide('1,Leeds,30', '2,Bath,40', '3,Hull,50');
  await project.run();
  const [bath] = await project.rows('select _row, line from {s}.f where id = 2');
  wide('2,Bath,40', '1,York,30', '4,Ely,60');
  const second = await project.run();
  expect(second.sources.s).toMatchObject({ read: 3, loaded: 3, rejected: 0 });
  expect([second.tables.d.mode, second.tables.f.mode]).toEqual(['incremental', 'incremental']);
  expect(await project.rows('select _row, line from {s}.f where id = 2')).toEqual([bath]);
  expect([await storedRows(project, 'bronze'), await storedRows(project, 'silver')]).toEqual([3 + 2 + 2, 3 + 2]);
  expect((await project.run()).sources.s.read).toBe(0);

  wide('2,Bath,40', '1,Ripon,30', '4,Ely,60');
  await project.run();
  expect(await history(project)).toEqual([
    '1,Leeds,false',
    '1,York,false',
    '1,Ripon,true',
    '2,Bath,true',
    '3,Hull,false',
    '4,Ely,true',
  ]);
  await project.run({ undo: second.run_id });
  expect(await history(project)).toEqual([
    '1,Leeds,false',
    '1,Ripon,true',
    '2,Bath,true',
    '3,Hull,false',
    '4,Ely,true',
  ]);
  const [[ely]] = await project.rows('select _row from {s}.f where id = 4');
  expect(await starlift.trace(project.name, ely)).toMatchObject({ status: 'loaded', raw: '4,Ely,60' });

  await project.redeploy(people({ columns: { ...COLUMNS, age: 'integer' }, retain: '0s' }));
  await project.run();
  expect(await project.rows('select id, age from {s}.f order by 1')).toEqual([
    [1, 30],
    [2, 40],
    [4, 60],
  ]);
  await expectVerified(project);

  await project.redeploy(people({ key: undefined }, { dimensions: {} }));
  await expect(project.run()).rejects.toThrow('only the differences between its deliveries were stored');
});

test('an export that is empty, cut off or repeats a key stops the run, and a reject deletes nothing', async () => {
  const project = await bench.project(people({ columns: { id: 'integer', city: 'varchar(5)' } }));
  await deliver(project, '1,Leeds', '2,Bath', '3,Hull');
  await expect(deliver(project)).rejects.toThrow(/a\.csv is empty[^]*max_deleted: 100%/);
  project.write('in/a.csv', 'id,city\n1,Leeds\n2,Ba');
  await expect(project.run()).rejects.toThrow('looks cut off');
  await expect(deliver(project, '1,Leeds', '2,Bath', '1,Leeds')).rejects.toThrow(
    /key "1" is repeated.*line 2 and .*line 4/,
  );
  await expect(deliver(project, '1,Leeds', '2,Bath', '2,York')).rejects.toThrow(/key "2" is repeated/);

  await deliver(project, '1,Leeds', '2,Birmingham');
  expect(await current(project)).toEqual(['1,Leeds', '2,Bath']);
  const { warnings, run_id } = await deliver(project, '4,Ely', 'x,Hull');
  expect(warnings).toEqual([expect.stringMatching(/deletes nothing.*2 missing keys/)]);
  expect(await current(project)).toEqual(['1,Leeds', '2,Bath', '4,Ely']);
  const listed = [];
  for await (const { raw } of starlift.rejects(project.name)) listed.push(raw);
  expect(listed).toEqual(['x,Hull']);
  await project.run({ undo: run_id });
  expect(await current(project)).toEqual(['1,Leeds', '2,Bath']);
  await deliver(project, '4,Ely');
  expect(await current(project)).toEqual(['4,Ely']);
  await expectVerified(project);
});

test('a snapshot waits for all its files, and one that completes a cut one takes its place', async () => {
  const project = await bench.project(
    people({ archive: 'done', wait_for: '_DONE', optional: true, path: 'in/*/*.csv' }),
  );
  project.write('in/x/a.csv', table('1,Leeds'));
  project.write('in/x/_DONE', '');
  project.write('in/y/b.csv', table('2,Bath'));
  expect((await project.run()).warnings).toEqual([expect.stringContaining('So does the rest of the snapshot')]);
  project.write('in/y/_DONE', '');
  await project.run();
  expect(readdirSync(join(project.dir, 'done'))).toEqual(['x', 'y']);
  expect((await project.run()).sources.s.files).toBe(0);
  expect(await current(project)).toEqual(['1,Leeds', '2,Bath']);
  project.write('in/x/a.csv', table('1,York'));
  project.write('in/y/b.csv', '');
  await expect(project.run()).rejects.toThrow('b.csv is empty, and had records');

  const cut = await bench.project(people(), { 'in/a.csv': 'id,city\n1,Leeds\n2,Ba' });
  await cut.run();
  appendFileSync(join(cut.dir, 'in/a.csv'), 'th\n3,Hull\n');
  expect((await cut.run()).warnings).toEqual([expect.stringContaining('takes the place of that one')]);
  appendFileSync(join(cut.dir, 'in/a.csv'), '4,Ely\n');
  await cut.run();
  expect(await history(cut)).toEqual(['1,Leeds,true', '2,Bath,true', '3,Hull,true', '4,Ely,true']);
  expect(await cut.rows('select count(distinct valid_from)::integer from {s}.d')).toEqual([[2]]);
  await expectVerified(cut);
});

test('an export is new if the last snapshot lacked it, even under a name and a content that came before', async () => {
  const project = await bench.project(people());
  for (const [name, city] of [
    ['mon', 'Leeds'],
    ['tue', 'York'],
    ['mon', 'Leeds'],
  ]) {
    rmSync(join(project.dir, 'in'), { recursive: true, force: true });
    project.write(`in/${name}.csv`, table(`1,${city}`));
    await project.run();
    expect(await current(project)).toEqual([`1,${city}`]);
  }
  await project.relocate('moved');
  expect((await project.run()).sources.s.read).toBe(0);
});

test("a large first snapshot's silver serves as its state, and takes changes", async () => {
  vi.stubEnv('STARLIFT_ONE_PASS_RECORDS', '1');
  onTestFinished(() => void vi.unstubAllEnvs());
  const project = await bench.project(
    people({ columns: { ...COLUMNS, at: { type: 'timestamp', default: '2024-01-01 10:00' } } }),
  );
  const rows = Array.from({ length: 20 }, (_, id) => `${id},Leeds`);
  await deliver(project, ...rows);
  const isAdopted = async () =>
    (await project.rows(`select state::text ~ 'lacks' from starlift.published where pipeline = '{s}'`))[0][0];
  expect(await isAdopted()).toBe(true);
  await deliver(project, '0,York', ...rows.slice(2));
  await deliver(project, '0,Hull', ...rows.slice(2));
  expect([await isAdopted(), await current(project)]).toEqual([true, ['0,Hull', ...rows.slice(2)]]);
  await expectVerified(project);
});

test('a reader that passes over known records gives the same rows, with gaps, moves, rejects and repeats', async () => {
  vi.stubEnv('STARLIFT_THREAD_BYTES', '1');
  onTestFinished(() => void vi.unstubAllEnvs());
  const found = vi.spyOn(held, 'findKnownFile');
  const project = await bench.project(people({ columns: { id: 'integer', city: 'varchar(5)' }, max_deleted: '90%' }));
  const rows = Array.from({ length: 300 }, (_, id) => `${id},Leeds`);
  const expectDelivered = async (lines, stored) => {
    const { run_id } = await deliver(project, ...lines);
    expect(await current(project)).toEqual(lines.toSorted((a, b) => parseInt(a) - parseInt(b)));
    expect(
      await project.rows(`select (read - unchanged)::integer from starlift.files where run_id = ${run_id}`),
    ).toEqual([[stored]]);
  };
  await deliver(project, ...rows, '300,Birmingham');
  await expectDelivered(['0,York', ...rows.slice(1, 20), ...rows.slice(25), '300,Hull'], 2);
  await expect(deliver(project, ...rows.slice(0, 200), rows[199])).rejects.toThrow('"199" is repeated');
  // Its first row and five others return, a gap is too wide to look past, and one row has moved to the end.
  await expectDelivered([...rows.slice(0, 30), ...rows.slice(31, 40), ...rows.slice(150), rows[30]], 6);
  expect(found.mock.settledResults.map(({ value }) => !!value)).toEqual([false, true, true, true]);
  found.mockRestore();
  await expectVerified(project);
});

test('a header that swaps its columns changes the rows, though their text is the same', async () => {
  const project = await bench.project(people({ columns: { id: 'integer', city: 'integer' } }));
  await deliver(project, '1,2', '3,3');
  project.write('in/a.csv', 'city,id\n1,2\n3,3\n');
  await project.run();
  expect(await current(project)).toEqual(['2,1', '3,3']);
});

test('a lost lake is read afresh and keeps the keys, and an erased record is in no version', async () => {
  const project = await bench.project(people());
  await deliver(project, '1,Leeds', '2,Bath');
  await deliver(project, '1,York', '2,Zennor', '3,Hull');
  await starlift.erase(project.name, 's', 'id', '2', { yes: true });
  await deliver(project, '1,York', '2,Zennor', '3,Ely');
  expect(await tracesInFiles([project.lake], ['Zennor', 'Bath'])).toEqual([]);
  const keys = () => project.rows('select k, id, city from {s}.d where is_current order by 1');
  const before = await keys();

  rmSync(project.lake, { recursive: true });
  renameSync(join(project.dir, 'in'), join(project.dir, 'aside'));
  await expect(project.run({ repair: true })).rejects.toThrow('cannot be found');
  renameSync(join(project.dir, 'aside'), join(project.dir, 'in'));
  const { warnings } = await project.run({ repair: true });
  expect(warnings).toContainEqual(expect.stringMatching(/s: what 3 runs.*is lost.*history/));
  expect(await keys()).toEqual(before);
  await deliver(project, '1,York');
  expect(await history(project)).toEqual(['1,York,true', '3,Ely,false']);
  await expectVerified(project);
});

test('a source that was corrected in place warns of its history, and can be given a key', async () => {
  const dimensions = { d: { ...people().dimensions.d, sql: 'select id, city, 1 as n from s', order_by: 'n' } };
  const project = await bench.project(people({ key: undefined, on_change: 'replace' }, { dimensions }));
  const warning = expect.stringMatching(/history of d can lose versions.*give the source a key/);
  expect((await starlift.validate(project.dir)).warnings).toEqual([warning]);
  await deliver(project, '1,Leeds', '2,Bath');
  expect((await deliver(project, '1,York', '2,Bath')).warnings).toEqual([warning]);

  await expect(project.redeploy(people({ on_change: 'replace' }))).rejects.toThrow('Remove on_change');
  await project.redeploy(people({}, { dimensions: { e: people().dimensions.d } }));
  expect((await deliver(project, '1,Ely')).sources.s.read).toBe(1);
  expect(
    (await project.rows('select id, city, is_deleted from {s}.e where k > 0 order by id, valid_from')).map(String),
  ).toEqual(['1,York,false', '1,Ely,false', '2,Bath,true']);
  await expectVerified(project);
});

test('with an order_by of its own, a dimension dates versions by that, and deletions after them', async () => {
  const project = await bench.project({
    sources: { s: { path: 'in.json', key: 'id', columns: { ...COLUMNS, at: 'date' }, partial: true } },
    dimensions: { d: { ...people().dimensions.d, sql: 'select id, city, "at" as _at from s', order_by: '_at' } },
  });
  const send = (...rows) => (
    project.write('in.json', jsonLines(...rows.map(([id, city, at]) => ({ id, city, at })))),
    project.run()
  );
  await send([1, 'Leeds', '2020-01-01'], [2, 'Bath', '2999-01-01'], [3, 'Hull', '2020-01-01']);
  await send([1, 'York', '2021-01-01']);
  await send([1, null, '2022-01-01'], [3, 'Hull', '2020-01-01']);
  const rows = await project.rows(
    'select id, city, valid_from::text, valid_to::text, is_deleted from {s}.d where k > 0 order by 1, 3',
  );
  expect(rows.map(String)).toEqual([
    '1,Leeds,2020-01-01,2021-01-01,false',
    '1,York,2021-01-01,,false',
    '2,Bath,2999-01-01,2999-01-02,true',
    '3,Hull,2020-01-01,,false',
  ]);
  await expectVerified(project);
});

test('a file of changes that grows keeps the times of its earlier records', async () => {
  const project = await bench.project(people({ delivers: 'changes' }), { 'in/a.csv': table('1,Leeds') });
  await project.run();
  project.write('in/0.csv', table('1,York'));
  await project.run();
  await deliver(project, '1,Leeds', '2,Bath');
  expect(await history(project)).toEqual(['1,Leeds,false', '1,York,true', '2,Bath,true']);
  await expectVerified(project);
});
