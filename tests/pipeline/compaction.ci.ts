import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { RECENT_RUNS } from '../../engine/control/runs.js';
import { verify } from '../../engine/inspect/verify/verify.js';
import { pickToMerge } from '../../engine/pick-to-merge.js';
import { readDeltaTables, readPlainParquet } from '../support/python.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const deliver = (project, id) => (project.write(`in/${id}.csv`, csv(`${id},${id}`)), project.run());
const partsIn = (project, folder) =>
  project.lakeFiles().filter((path) => path.startsWith(join(project.lake, folder)) && /run\d.*parquet$/.test(path));
const daysIn = (project, folder) => partsIn(project, folder).map((path) => /date=2020-01-(\d+)/.exec(path)![1]);
const entriesOf = (project, folder) =>
  project
    .lakeFiles()
    .filter((path) => path.startsWith(join(project.lake, folder, '_delta_log')) && path.endsWith('.json'))
    .map((path) => JSON.parse(`[${readFileSync(path, 'utf8').trim().split('\n').join()}]`));

test('merging keeps files few and large ones alone, and copies a row only a few times', () => {
  let [files, copied, most] = [[1000], 0, 0];
  for (let run = 0; run < 365; run++) {
    const picked = pickToMerge([...files.keys()], (index) => files[index], 2000);
    const sum = picked.reduce((total, index) => total + files[index], 0);
    files = [...files.filter((_, index) => !picked.includes(index)), ...(sum ? [sum] : []), 1];
    [copied, most] = [copied + sum, Math.max(most, files.length)];
  }
  expect([files[0], most]).toEqual([1000, 8]);
  expect(copied / 365).toBeLessThan(6);
  expect(pickToMerge(Array(20).fill(4), (size) => size, 10)).toEqual([4, 4]);
});

test('small files are merged without a change of data, and their deliveries stay what they were', async () => {
  const facts = { f: { sql: 'select id, v from s' }, g: { sql: 'select id, v from s', target: 'lake' } };
  const project = await bench.project(idsAndValues({ on_change: 'replace' }, { facts }));
  const runs = [];
  for (let day = 1; day <= 9; day++) {
    await project.sql(`alter table starlift.control alter started_at set default '2020-01-0${day} 12:00Z'`);
    if (day === 9) {
      // A lost part stops no load.
      rmSync(partsIn(project, 'bronze')[0]);
      await project.sql(`insert into starlift.control (pipeline, kind, workflow_id, workflow_run_id, status, holds_turn)
        select '{s}', 'load', n, n, 'FAILED', false from generate_series(3, ${RECENT_RUNS}) n`);
    }
    runs.push(await deliver(project, day));
  }
  await project.sql('alter table starlift.control alter started_at set default now()');

  // Yesterday's and today's folders have only their own rows.
  expect(daysIn(project, 'silver')).toEqual(['07', '08', '09']);
  expect(partsIn(project, 'gold/g')).toHaveLength(3);
  expect(partsIn(project, '_state/f').length).toBeLessThanOrEqual(6);
  expect(runs.flatMap((run) => run.warnings)).toEqual([expect.stringMatching(/bronze.*is missing.*starlift repair/)]);
  expect(await project.rows('select distinct run_id from starlift.steps order by 1')).toEqual(
    runs.slice(-2).map((run) => [run.run_id]),
  );
  for (const folder of ['silver/s', 'gold/g']) {
    const actions = entriesOf(project, folder).flat();
    const streamed = actions.flatMap(({ add }) => (add?.dataChange ? JSON.parse(add.stats).numRecords : []));
    expect([streamed, actions.some(({ remove }) => remove?.dataChange)]).toEqual([Array(9).fill(1), false]);
  }

  await project.run({ repair: true });
  await project.run({ undo: runs[1].run_id });
  project.write('in/3.csv', csv('3,30'));
  await project.run();
  await project.run({ replay: runs[1].run_id });
  await project.run({ undo: runs[3].run_id });
  const ids = [1, 2, 3, 5, 6, 7, 8, 9];
  expect(await valuesOf(project)).toEqual(ids.map((id) => `${id},${id === 3 ? 30 : id}`));
  expect(partsIn(project, 'bronze').length).toBeLessThan(6);
  const folders = ['bronze/s', 'silver/s', 'gold/g'].map((folder) => join(project.lake, folder));
  expect((await readDeltaTables(folders)).map(({ rows }) => rows.length)).toEqual([10, 8, 8]);
  expect((await readPlainParquet(folders[1])).map(({ id }) => id).sort()).toEqual(ids);
  const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };
  expect(await verify(context, project.name)).toMatchObject({ passed: true, warnings: [] });
});
