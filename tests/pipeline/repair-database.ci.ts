import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { takeTurn } from '../../engine/control/runs.js';
import { claimStep } from '../../engine/control/steps.js';
import { markLake } from '../../engine/lake/lake-marker.js';
import { readPublished } from '../../engine/control/published.js';
import { planAdoption } from '../../engine/plan/plan-adoption.js';
import { runStep } from '../../engine/steps/run/run-step.js';
import { adoptLake } from '../../engine/steps/start/adopt-lake.js';
import { copyDatabase } from '../support/database-copy.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';
import { customers, firstFiles, orders, shop } from './shop.js';
import { tracesInFiles, tracesInPostgres } from './traces.js';

const bench = await workbench();
afterAll(bench.close);

const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };
const copyFiles = (project) => project.lakeFiles().filter((path) => path.includes('/_control/'));
const deliver = (project, id) => (project.write(`in/${id}.csv`, csv(`${id},${id}`)), project.run());

function star() {
  const { sources, dimensions, facts } = shop();
  return {
    sources: { ...sources, orders: { ...sources.orders, on_change: 'replace' } },
    dimensions: { dim_customer: { ...dimensions.dim_customer, history: ['city'] } },
    facts: {
      ...facts,
      in_lake: { sql: 'select * from fact_orders', target: 'lake' },
      in_csv: { sql: 'select id, customer_key from fact_orders order by id', target: 'csv', output: 'out' },
    },
  };
}

test('a restored database takes its days back from the lake, with every key, and goes on', async () => {
  const project = await bench.project(star(), {
    ...firstFiles,
    'orders/0.csv': orders('8,c1,2024-02-01,1', 'x0,c1,2024-02-01,1'),
    'orders/9.csv': orders('9,c1,2024-02-01,1', 'x9,c1,2024-02-01,1'),
  });
  const neighbour = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,1') });
  const day = (files) => (Object.entries(files).forEach(([path, text]) => project.write(path, text)), project.run());
  const held = async () => ({
    members: await project.rows('select * from {s}.dim_customer order by customer_key'),
    facts: await project.rows('select * from {s}.fact_orders order by id'),
    ledger: await project.rows(
      `select file_id, path, run_id, live, undone, loaded, rejected from starlift.files where pipeline = '{s}' order by 1`,
    ),
    rejects: await project.rows(`select _row::text, file, raw from starlift.rejects where pipeline = '{s}' order by 1`),
    csv: readFileSync(join(project.dir, 'out/in_csv.csv'), 'utf8'),
  });
  await project.run();
  await neighbour.run();
  const restore = await copyDatabase(bench.box);

  // These keys follow the order of the days, which no clean load would give them.
  const members = await day({
    'customers/2.json': customers(['z', 'Rome', '2024-01-01'], ['c1', 'Bern', '2024-03-01']),
  });
  await deliver(neighbour, 2);
  const undone = await day({ 'customers/3.json': customers(['gone', 'Kyiv', '2024-01-01']) });
  const undo = await project.run({ undo: undone.run_id });
  const late = await day({ 'orders/2.csv': orders('4,a,2024-05-01,4', '5,z,2024-05-01,5', 'x2,z,2024-05-01,5') });
  await day({ 'orders/0.csv': orders('8,c2,2024-02-01,2') });
  const lost = await held();
  expect(lost.rejects).toHaveLength(2);
  expect(copyFiles(project)).toHaveLength(1);
  expect(gunzipSync(readFileSync(copyFiles(project)[0])).toString()).not.toMatch(/x2|select /);

  await restore();
  for (const folder of ['customers', 'orders', 'out']) rmSync(join(project.dir, folder), { recursive: true });
  await expect(project.run()).rejects.toThrow(`"starlift repair ${project.name}" to take the later runs back`);
  const repair = await project.run({ repair: true });
  expect(repair.warnings).toEqual([
    'The database was behind the lake, and has taken back 5 runs, 4 deliveries, and every key.',
    expect.stringContaining('The definition, edited rules and lookups'),
  ]);
  expect(await held()).toEqual(lost);
  expect(await project.rows(`select undone_by from starlift.control where run_id = ${undone.run_id}`)).toEqual([
    [undo.run_id],
  ]);
  expect((await project.run({ repair: true })).warnings).toEqual([]);
  expect((await neighbour.run({ repair: true })).warnings).toHaveLength(2);
  expect(await valuesOf(neighbour)).toEqual(['1,1', '2,2']);

  await day({ 'customers/4.json': customers(['new', 'Riga', '2024-01-01']) });
  await project.run({ replay: undone.run_id });
  await project.run({ undo: late.run_id });
  await project.run({ undo: members.run_id });
  expect(await project.rows('select customer_key, id from {s}.dim_customer order by 1')).toEqual([
    [0, null],
    [1, 'c1'],
    [2, 'c2'],
    [5, 'gone'],
    [7, 'new'],
  ]);
  expect((await project.rows('select id from {s}.fact_orders order by 1')).flat()).toEqual([1, 2, 3, 8, 9]);
  const verified = await bench.box.cli('verify', project.name);
  expect(verified.code, verified.stdout + verified.stderr).toBe(0);
});

test('a run whose id another pipeline has taken gets a new one, and an archived path takes a new delivery', async () => {
  const neighbour = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,1') });
  const project = await bench.project(idsAndValues({ archive: 'done', on_change: 'append' }));
  await deliver(project, 1);
  const restore = await copyDatabase(bench.box);
  const [taken, kept] = [await deliver(project, 2), await deliver(project, 3)];
  await restore();
  expect((await neighbour.run()).run_id).toBe(taken.run_id);

  const repair = await project.run({ repair: true });
  expect(repair.warnings[2]).toContain(`so run ${taken.run_id} is now run ${repair.run_id + 1}.`);
  await deliver(project, 3);
  expect(await valuesOf(project)).toEqual(['1,1', '2,2', '3,3', '3,3']);
  await project.run({ undo: repair.run_id + 1 });
  await project.run({ undo: kept.run_id });
  expect([await valuesOf(project), await valuesOf(neighbour)]).toEqual([['1,1', '3,3'], ['1,1']]);
});

test('a database that has loaded nothing takes the whole lake, and a dead attempt takes nothing', async () => {
  const project = await bench.project(idsAndValues({ max_rejected: '50%' }), { 'in/1.csv': csv('1,1', 'x,1') });
  const restore = await copyDatabase(bench.box);
  await project.run();
  await restore();
  await project.sql(`update starlift.pipelines set lake_id = gen_random_uuid() where name = '{s}'`);
  await expect(project.run()).rejects.toThrow(`"starlift repair ${project.name}" fills this one`);

  const run = await takeTurn(bench.database, project.name, 'repair', { workflowId: 'w', runId: crypto.randomUUID() });
  const adopt = (attempt, meanwhile?) => {
    const step = { ...context, attempt, progress() {}, async confirm() {} };
    return runStep(step, run.run_id, 'startControlRun', 0, async (own) => {
      await meanwhile?.();
      const adoption = await planAdoption(step, { pipeline: project.name, repair: true });
      return own.commit(async (tx) => {
        await adoptLake(tx, project.name, adoption);
        return (await readPublished(tx, project.name)).unwritten.warnings;
      });
    });
  };
  const overtake = () =>
    claimStep(bench.database, { runId: run.run_id, step: 'startControlRun', batch: 0, attempt: 2 });
  await expect(adopt(1, overtake)).rejects.toThrow('A later attempt has taken over');
  expect(await project.rows(`select from starlift.files where pipeline = '{s}'`)).toEqual([]);
  const warnings = await adopt(3);
  expect([warnings.length, await adopt(4)]).toEqual([2, warnings]);

  // That repair never published, so the next run of any kind writes the tables.
  await project.sql(`update starlift.control set started_at = '2000-01-01' where run_id = ${run.run_id};
    update starlift.steps set started_at = '2000-01-01'; update starlift.pipelines set alive_at = null`);
  await deliver(project, 2);
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
  expect(await project.rows(`select raw from starlift.rejects where pipeline = '{s}'`)).toEqual([['x,1']]);
});

test('a repair changes nothing if the copy is damaged, the marker is gone, or both sides have gone on', async () => {
  const project = await bench.project(idsAndValues());
  await deliver(project, 1);
  const restore = await copyDatabase(bench.box);
  cpSync(project.lake, `${project.lake}-old`, { recursive: true });
  await deliver(project, 2);
  await restore();
  async function refused(message) {
    const held = async () => [project.lakeFiles(), await valuesOf(project), await project.rows('table starlift.files')];
    const before = await held();
    await expect(project.run({ repair: true })).rejects.toThrow(message);
    expect(await held()).toEqual(before);
  }

  cpSync(project.lake, `${project.lake}-new`, { recursive: true });
  writeFileSync(copyFiles(project)[0], 'damaged');
  await refused(/is damaged.*\n.*starlift repair/);
  rmSync(join(project.lake, '_starlift.json'));
  await refused(/cannot take its runs back, since it has no _starlift.json/);

  rmSync(project.lake, { recursive: true });
  renameSync(`${project.lake}-old`, project.lake);
  await deliver(project, 3);
  rmSync(project.lake, { recursive: true });
  renameSync(`${project.lake}-new`, project.lake);
  await refused(/which this database lacks, and this database has published run \d+, which the lake lacks/);
});

test('an erased value leaves the copy, and does not come back with a database from before the erasure', async () => {
  const [erased, facts] = [
    '987654321',
    {
      f: { sql: 'select id, v from s', grain: 'id' },
      g: { sql: 'select id, v from s', target: 'lake', partition_by: 'id' },
    },
  ];
  const source = { max_rejected: '50%' };
  const project = await bench.project(idsAndValues(source, { facts }), {
    'in/1.csv': csv('1,1', `${erased},2`, `${erased},x`, '2,y', '3,3'),
  });
  const { run_id } = await project.run();
  await project.sql(`update starlift.control set error = 'Not ${erased} again.' where run_id = ${run_id}`);
  // The statistics get the value from a partition's path, and from a table that the erasure will empty.
  await project.sql(`insert into starlift.failed_rejects select * from starlift.rejects where pipeline = '{s}';
    analyze starlift.failed_rejects, starlift.lake_files`);
  // It is the end of the range of a state's part.
  expect(await tracesInFiles([join(project.lake, '_control')], [erased])).toHaveLength(1);
  const restore = await copyDatabase(bench.box);
  // A worker that is killed may leave a partition's folder that it has emptied.
  mkdirSync(join(project.lake, `gold/g/id=${erased}0`), { recursive: true });
  const starlift = new Starlift({ env: bench.box.env });
  await starlift.erase(project.name, 's', 'id', erased, { yes: true }).finally(() => starlift.close());
  expect(await tracesInFiles([project.lake], [erased])).toEqual([]);

  await restore();
  expect((await project.run({ repair: true })).warnings[0]).toContain('1 erasure');
  project.write('in/2.csv', csv(`${erased},4`, '5,5'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,1', '3,3', '5,5']);
  expect(await project.rows(`select raw from starlift.rejects where pipeline = '{s}'`)).toEqual([['2,y']]);
  expect(await project.rows(`select error from starlift.control where run_id = ${run_id}`)).toEqual([
    ['Not <erased> again.'],
  ]);
  expect([await tracesInFiles([project.lake], [erased]), await tracesInPostgres(bench.box, [erased])]).toEqual([
    [],
    [],
  ]);
});

test('a reject that has expired since still keeps a snapshot from deleting its member', async () => {
  const source = { columns: { id: 'integer', v: 'integer', day: 'date' }, max_rejected: '50%', retain: '30d' };
  const d = { sql: 'select id, v, day from s', key: 'k', natural_key: 'id', order_by: 'day', snapshots: true };
  const project = await bench.project(idsAndValues(source, { dimensions: { d } }), {
    'in/1.csv': 'id,v,day\n1,1,2024-01-01\n2,2,2024-01-01\n',
    'in/2.csv': 'id,v,day\n1,1,2024-01-02\n2,x,2024-01-02\n',
  });
  await project.run();
  const age = () => project.sql(`update starlift.control set started_at = '2000-01-01' where pipeline = '{s}'`);
  await age();
  const restore = await copyDatabase(bench.box);
  project.write('in/3.csv', 'id,v,day\n1,1,2023-01-01\n1,y,2023-01-01\n');
  await project.run();
  await age();
  await project.run();

  await restore();
  expect((await project.run({ repair: true })).warnings.join()).toContain('The rejects of 1 delivery are not back');
  expect(await project.rows('select id from {s}.d where k > 0 and not is_deleted order by 1')).toEqual([[1], [2]]);
  expect(await project.rows(`select raw from starlift.rejects where pipeline = '{s}'`)).toEqual([['']]);
});

test('a run writes only the chunks of a long ledger that have changed, and any that the lake has lost', async () => {
  const project = await bench.project(idsAndValues());
  await deliver(project, 1);
  await project.sql(`
    insert into starlift.files select (json_populate_record(f, json_build_object('file_id', nextval('starlift.file_ids'),
      'path', md5(n::text), 'live', false))).* from starlift.files f, generate_series(1, 4500) n where pipeline = '{s}';
    insert into starlift.seen_files select pipeline, source, path, '1:', sha256 from starlift.files where pipeline = '{s}' and not live`);
  await deliver(project, 2);
  const first = copyFiles(project);
  expect(first).toHaveLength(3);
  await deliver(project, 3);
  const added = (before) => copyFiles(project).flatMap((path) => (before.includes(path) ? [] : path.split('.').at(-4)));
  expect([added(first), copyFiles(project).length]).toEqual([['latest'], 3]);

  const second = copyFiles(project);
  rmSync(second.find((path) => path.includes('ledger-0')));
  await Promise.all([markLake(context, project.name), markLake(context, project.name)]);
  await project.run();
  // The latest chunk says which tables have followed the publish, so it has changed too.
  expect([added(second).sort(), copyFiles(project).length]).toEqual([['latest', 'ledger-0'], 3]);
});
