// Upkeep does what it announces and no more, whatever has been deployed or has failed since the last publish.
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';
import { tracesInFiles } from './traces.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));

const erase = (project, id, source = 's', column = 'id') =>
  starlift.erase(project.name, source, column, id, { yes: true });
const HUNDRED = Array.from({ length: 100 }, (_, index) => `${index + 1},${index + 1}`);
const STRICT = { columns: { id: 'integer', v: { type: 'integer', check: 'v <= 5' } } };
const members = (sql) => ({ dimensions: { d: { sql, key: 'k', natural_key: 'id' } } });

test('a rule that replay has refused takes no rows with an erasure or a repair, before or after a run publishes it', async () => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv(...HUNDRED, 'x,y', '60,z') });
  await project.run();
  await project.redeploy(idsAndValues(STRICT));
  await expect(project.run({ replay: true })).rejects.toThrow('max_rejected');
  await erase(project, 50);
  expect(await valuesOf(project)).toEqual(HUNDRED.filter((row) => row !== '50,50'));

  await project.run();
  expect(await erase(project, 60)).toMatchObject({ records: 2 });
  const rest = HUNDRED.filter((row) => !['50,50', '60,60'].includes(row));
  expect(await valuesOf(project)).toEqual(rest);
  expect(
    await project.rows(`select read, loaded, rejected, skipped from starlift.files where pipeline = '{s}'`),
  ).toEqual([[99, 98, 1, 3]]);
  expect(await tracesInFiles([project.lake], ['60,60', '60,z'])).toEqual([]);
  expect((await starlift.verify(project.name)).problems).toEqual([]);

  rmSync(join(project.lake, 'silver'), { recursive: true });
  await expect(starlift.repair(project.name)).rejects.toThrow('max_rejected');
  await project.redeploy(idsAndValues());
  await starlift.repair(project.dir);
  expect(await valuesOf(project)).toEqual(rest);
});

test('a filter, an edited rule and a lookup that are not published yet stay out of every kind of upkeep', async () => {
  const document = (filter) => ({
    ...idsAndValues({}, members(`select id, v * rate as v from s, rates ${filter}`)),
    lookups: { rates: 'rates.csv' },
  });
  const project = await bench.project(document(''), {
    'in/1.csv': csv('1,1', '2,2', '3,3'),
    'rates.csv': 'rate\n10\n',
  });
  await project.run();
  project.write('in/2.csv', csv('4,4'));
  const { run_id } = await project.run();
  const dimension = () => project.rows('select k, id, v::int from {s}.d where k > 0 order by id');
  const [, second, third] = await dimension();

  await project.redeploy(document('where id <> 2'));
  await project.sql(`update {s}.rates set rate = 100;
    update starlift.validation_definition set column_type = 'boolean' where pipeline = '{s}' and column_name = 'v'`);
  await erase(project, 1);
  await project.run({ undo: run_id });
  await project.run({ move: { from: 'in/2.csv', to: 'in/4.csv' } });
  renameSync(join(project.dir, 'in/2.csv'), join(project.dir, 'in/4.csv'));
  await starlift.repair(project.name);
  expect(await dimension()).toEqual([second, third]);
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true });

  await project.sql(`update starlift.validation_definition set column_type = 'integer' where pipeline = '{s}'`);
  await project.run();
  expect(await dimension()).toEqual([[third[0], 3, 300]]);
  await project.redeploy(document(''));
  await project.run();
  expect((await dimension())[0]).toEqual([second[0], 2, 200]);
});

test('a move that fails, or a run that has followed a folder, leaves the ledger as it was', async () => {
  const checks = { in_place: `from s where _file like '%/elsewhere/%'` };
  const project = await bench.project(idsAndValues({}, { checks }), { 'in/1.csv': csv('1,10', '2,20') });
  await project.run();
  await expect(project.run({ move: { from: 'in', to: 'elsewhere' } })).rejects.toThrow('the check in_place');
  expect((await project.run()).sources.s.files).toBe(0);

  renameSync(join(project.dir, 'in'), join(project.dir, 'elsewhere'));
  await project.redeploy(idsAndValues({ path: 'elsewhere/*.csv' }, { checks }));
  await expect(project.run()).rejects.toThrow('the check in_place');
  expect(await project.rows(`select path from starlift.files where pipeline = '{s}'`)).toEqual([
    [join(project.dir, 'in/1.csv')],
  ]);
  expect(await valuesOf(project)).toEqual(['1,10', '2,20']);
});

test('a run that fails does not keep its output from another pipeline', async () => {
  const facts = { f: { sql: 'select id, v from s', target: 'csv', output: join(bench.box.dir, 'shared.csv') } };
  const files = { 'in/1.csv': csv('1,10') };
  await expect(
    (await bench.project(idsAndValues({}, { facts, checks: { no: 'from s' } }), files)).run(),
  ).rejects.toThrow('the check no');
  expect((await (await bench.project(idsAndValues({}, { facts }), files)).run()).tables.f.rows).toBe(1);
});

test('a column keeps its values when it is renamed after its bronze has expired, or the run stops', async () => {
  const document = (name, rule) =>
    idsAndValues(
      { retain: '1d', columns: { id: 'integer', [name]: { type: 'integer', ...rule } } },
      { facts: { f: { sql: `select id, ${name} as v from s` } } },
    );
  const project = await bench.project(document('v', {}), { 'in/1.csv': csv('1,10') });
  await project.run();
  await project.sql(`update starlift.control set started_at = started_at - interval '2 days' where pipeline = '{s}'`);
  rmSync(join(project.dir, 'in/1.csv'));
  project.write('in/2.csv', csv('2,20'));
  await project.run();

  for (const rule of [{}, { from: 'v', clean: 'left(value, 1)' }]) {
    await project.redeploy(document('amount', rule));
    await expect(project.run()).rejects.toThrow(/"v" is gone and "amount" is new, and 1 loaded file/);
  }
  for (const name of ['amount', 'total']) {
    await project.redeploy(document(name, { from: 'v' }));
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,10', '2,20']);
  }
  expect((await starlift.verify(project.name)).problems).toEqual([]);

  const facts = { f: { sql: 'select id, id as v from s' } };
  await project.redeploy(idsAndValues({ retain: '1d', columns: { id: { type: 'integer', from: 'v' } } }, { facts }));
  expect((await project.run()).warnings).toContainEqual(expect.stringContaining('the column that was "id" is gone'));
  expect(await valuesOf(project)).toEqual(['10,10', '20,20']);
});

test('a file that returns after repair --drop-missing is loaded by the next run, once', async () => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,10'), 'in/2.csv': csv('2,20') });
  await project.run();
  const [there, away] = [join(project.dir, 'in/1.csv'), join(project.dir, '1.csv')];
  renameSync(there, away);
  rmSync(project.lake, { recursive: true });
  await project.run({ repair: { dropMissing: true } });
  expect([(await project.run()).warnings, await valuesOf(project)]).toEqual([[], ['2,20']]);
  renameSync(away, there);
  expect((await project.run()).warnings).toEqual([expect.stringContaining('1.csv is back')]);
  expect([(await project.run()).warnings, await valuesOf(project)]).toEqual([[], ['1,10', '2,20']]);
});

test('a repair by a name that is also a folder goes by the published definition, and one by folder heeds the checks', async () => {
  const checks = { enough: 'select count(*) from f having count(*) < 2' };
  const project = await bench.project(idsAndValues({}, { checks }), { 'in/1.csv': csv('1,10', '2,20') });
  await project.run();
  await project.redeploy(idsAndValues({}, { checks, facts: { f: { sql: 'select id, v from s where id = 1' } } }));
  expect((await bench.box.cli('repair', project.name)).code).toBe(0);
  await expect(starlift.repair(project.dir)).rejects.toThrow('the check enough');
  expect(await valuesOf(project)).toEqual(['1,10', '2,20']);
});

test('a move does not apply a rule that waits for a replay', async () => {
  const document = (v) => idsAndValues({ columns: { id: 'integer', v, path: { from: '_file' } } });
  const project = await bench.project(document('integer'), { 'in/1.csv': csv('1,10') });
  await project.run();
  await project.redeploy(document({ type: 'integer', clean: 'value || 0' }));
  await project.run();
  await expect(project.run({ move: { from: 'in', to: 'elsewhere' } })).rejects.toThrow('starlift replay');
  expect(await valuesOf(project)).toEqual(['1,10']);
});
