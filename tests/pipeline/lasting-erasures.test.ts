import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { csv, valuesOf, workbench } from './project.js';
import { tracesInFiles, tracesInTemporal } from './traces.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));

const people = (name = 's', id = {}, path = 'in/*.csv') => ({
  sources: { [name]: { path, columns: { id: { type: 'text', ...id }, v: 'integer' } } },
  facts: { f: { sql: `select id, v from ${name}` } },
});

async function withoutAnn(document = people(), spelling = 'Ann') {
  const project = await bench.project(document, { 'in/1.csv': csv('Ann,1', 'Bob,2') });
  await project.run();
  await starlift.erase(project.name, 's', 'id', spelling, { yes: true });
  return project;
}

const problemsOf = async (project) => (await starlift.verify(project.name)).problems;

test('an erased record stays out when its source is renamed, or the run stops', async () => {
  const project = await withoutAnn();
  project.write('other/1.csv', csv('Ann,1'));
  await project.redeploy(people('renamed', {}, 'other/*.csv'));
  await expect(project.run()).rejects.toThrow('renamed is new and s is gone');

  await project.redeploy(people('renamed', {}, 'in'));
  await project.run();
  project.write('in/2.csv', csv('Ann,3', 'Cy,4'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['Bob,2', 'Cy,4']);
  expect(await tracesInFiles([project.lake], ['Ann,'])).toEqual([]);

  // The source's first name still has the records that were loaded under it.
  const { warnings } = await starlift.erase(project.name, 'renamed', 'id', 'Bob', { yes: true });
  expect(warnings).toContainEqual(expect.stringContaining('s is no longer declared, and the value stays'));
  await project.redeploy(people('s', {}, 'in'));
  await project.run();
  expect([await valuesOf(project), await problemsOf(project)]).toEqual([['Cy,4'], []]);
  expect(await tracesInFiles([project.lake], ['Ann,', 'Bob,'])).toEqual([]);
});

test('an erased record stays out when its column gains a clean, and when that changes again', async () => {
  const project = await withoutAnn(people('s', { clean: 'upper(value)' }), 'ANN');
  for (const [index, clean] of ["'#' || value", undefined].entries()) {
    await project.redeploy(people('s', { clean }));
    project.write(`in/${index + 2}.csv`, csv('ann,5', 'Cy,6'));
    expect((await project.run()).sources.s).toMatchObject({ loaded: 1, skipped: 1 });
  }
  await project.run({ replay: true });
  expect(await valuesOf(project)).toEqual(['Bob,2', 'Cy,6', 'Cy,6']);
});

test('verify finds an erased record that release 0.2 let back in', async () => {
  const project = await withoutAnn();
  const [erasure] = await project.sql(
    `delete from starlift.erasures where pipeline = '{s}' returning to_json(erasures) as row`,
  );
  const putBack = () =>
    project.sql('insert into starlift.erasures select * from json_populate_record(null::starlift.erasures, $1)', [
      { ...erasure.row, rule: null },
    ]);
  await project.redeploy(people('renamed'));
  await project.run();
  await putBack();
  expect(await problemsOf(project)).toEqual([
    expect.stringMatching(/1 record has a value that was erased.\n.*starlift run/),
  ]);
  await project.run();
  expect([await valuesOf(project), await problemsOf(project)]).toEqual([['Bob,2'], []]);

  await project.sql(`delete from starlift.erasures where pipeline = '{s}'`);
  await project.redeploy(people('s', { clean: 'lower(value)' }));
  project.write('in/2.csv', csv('Ann,3'));
  await project.run();
  await putBack();
  expect(await problemsOf(project)).toEqual([
    expect.stringMatching(/1 record has a value that was erased.\nErase them again/),
  ]);
  project.write('in/3.csv', csv('Ann,4'));
  expect((await project.run()).sources.s).toMatchObject({ loaded: 0, skipped: 1 });
});

test('a worker that does not give the format version can start neither a run nor a step', async () => {
  const project = await withoutAnn();
  const start = (format = '', value = '') =>
    project.sql(`insert into starlift.control (pipeline, kind, workflow_id, workflow_run_id ${format})
      values ('{s}', 'load', 'w', gen_random_uuid() ${value}) returning run_id`);
  await expect(start()).rejects.toThrow('an earlier Starlift release');
  const [{ run_id }] = await start(', format', ', (select max(version) from starlift.migrations)');
  await expect(
    project.sql(
      `insert into starlift.steps (run_id, step, batch, attempt, worker) values (${run_id}, 'ingestBronze', 0, 1, 'w')`,
    ),
  ).rejects.toThrow('an earlier Starlift release');
});

test('repeating an erasure of release 0.2 keeps it from matching the raw id of someone else', async () => {
  const project = await bench.project(people('s', { clean: 'value::int + 1' }), { 'in/1.csv': csv('1,10', '2,20') });
  await project.run();
  const erase = () => starlift.erase(project.name, 's', 'id', 2, { yes: true });
  await erase();
  await project.sql(`update starlift.erasures set rule = null where pipeline = '{s}'`);
  await erase();
  project.write('in/2.csv', csv('1,11', '2,21'));
  await project.run();
  expect([await valuesOf(project), await problemsOf(project)]).toEqual([['3,20', '3,21'], []]);
});

test("an erasure takes the person's whole rows out of earlier failures, and names a table's former places", async () => {
  const document = (more, checks?) => ({ ...people(), facts: { f: { sql: 'select id, v from s', ...more } }, checks });
  const project = await bench.project(document({}), { 'in/1.csv': csv('Ann,4711', 'Bob,2') });
  for (const more of [{}, { target: 'lake' }, { target: 'csv', output: 'out' }]) {
    await project.redeploy(document(more));
    await project.run();
  }
  await project.redeploy(document({}, { small: 'select id, v from s where v > 100' }));
  await expect(project.run()).rejects.toThrow('"v":4711}');
  const { warnings } = await starlift.erase(project.name, 's', 'id', 'Ann', { yes: true });
  expect(warnings.flatMap((warning) => /(.*) is no longer loaded, so/.exec(warning)?.[1] ?? [])).toEqual([
    `${project.name}.f`,
    `${project.lake}/gold/f`,
  ]);
  const [[error]] = await project.rows(
    `select error from starlift.control where pipeline = '{s}' and error is not null`,
  );
  expect(error).toMatch(/returned 1 row\(s\), such as:\n {2}<erased>\n/);
  expect(await tracesInTemporal(bench.box, ['4711}'])).toEqual([]);

  await project.relocate('moved');
  await expect(starlift.erase(project.name, 's', 'id', 'Bob', { yes: true })).rejects.toThrow('is gone');
});
