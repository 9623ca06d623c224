import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { readDelta } from '../support/python.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';
import { tracesInFiles, tracesInPostgres } from './traces.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));

const age = (project, days) =>
  project.sql(`update starlift.control set started_at = started_at - interval '${days} days' where pipeline = '{s}'`);
const inBronze = async (project) => (await readDelta(join(project.lake, 'bronze/s'))).map((row) => row._raw).sort();
const rejectsOf = async (project) =>
  (await project.rows(`select raw from starlift.rejects where pipeline = '{s}'`)).flat();

test('bronze and rejects expire, loads and undo go on, and what needs bronze says what it lacks', async () => {
  const source = { retain: '90d', max_rejected: '50%', on_change: 'replace' };
  const project = await bench.project(idsAndValues(source), { 'in/1.csv': csv('bad-failed,1') });
  await expect(project.run()).rejects.toThrow('max_rejected');
  project.write('in/1.csv', csv('1,1', 'bad-old,1'));
  project.write('in/2.csv', csv('2,2'));
  await project.run();
  await age(project, 60);
  project.write('in/3.csv', csv('3,3', 'bad-new,3'));
  const later = await project.run();
  // Reading them again puts old and new deliveries into one part.
  await project.redeploy(idsAndValues({ ...source, skip: '^#' }));
  await project.run({ replay: true });
  expect(project.lakeFiles().filter((path) => /bronze.*run\d.*parquet/.test(path))).toHaveLength(1);
  expect(await rejectsOf(project)).toHaveLength(2);

  await age(project, 31);
  const idle = await project.run();
  expect([idle.tables.f.mode, idle.warnings]).toEqual(['unchanged', []]);
  expect([await inBronze(project), await rejectsOf(project)]).toEqual([['3,3', 'bad-new,3'], ['bad-new,3']]);
  expect(await tracesInFiles([project.lake], ['bad-old'])).toEqual([]);
  expect(await project.rows(`select from starlift.failed_rejects`)).toEqual([]);
  expect((await project.run()).sources.s.files).toBe(0);
  expect(await project.rows(`select run_id from starlift.published where pipeline = '{s}'`)).toEqual([[idle.run_id]]);
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true });

  const [[id]] = await project.rows(`select file_id from starlift.files where pipeline = '{s}' and path like '%1.csv'`);
  const trace = (record) => starlift.trace(project.name, id * 2 ** 32 + record);
  expect(await trace(1)).toMatchObject({ line: 2, status: 'loaded', raw: null });
  expect(await trace(2)).toMatchObject({ line: null, status: 'rejected', raw: null });
  await expect(trace(3)).rejects.toThrow('has no record');
  expect((await bench.box.cli('rejects', project.name)).stderr).toContain('Not listed: 1 reject of files whose bronze');

  // A new column is read from the file that is still there.
  rmSync(join(project.dir, 'in/1.csv'));
  const columns = { id: 'integer', v: 'integer', w: { type: 'text', from: 'v' } };
  await project.redeploy(
    idsAndValues({ ...source, skip: '^#', columns }, { facts: { f: { sql: 'from s select id, v, w' } } }),
  );
  expect((await project.run()).warnings).toEqual([expect.stringMatching(/null in any new column.*1\.csv/)]);
  expect((await project.rows('select w from {s}.f order by id')).flat()).toEqual([null, '2', '3']);

  await age(project, 60);
  project.write('in/2.csv', csv('2,20'));
  const correction = await project.run();
  expect(await inBronze(project)).toEqual(['2,20']);
  await expect(project.run({ undo: correction.run_id })).rejects.toThrow(/cannot be found.*\n.*2\.csv/);
  await project.run({ undo: later.run_id });
  expect(await valuesOf(project)).toEqual(['1,1', '2,20']);
  await age(project, 91);
  await project.run();
  expect([await inBronze(project), await rejectsOf(project)]).toEqual([[], []]);
});

test('an expired reject still keeps a snapshot from deleting its member', async () => {
  const project = await bench.project(
    {
      sources: {
        s: {
          path: 'in/*.csv',
          retain: '1d',
          max_rejected: '50%',
          columns: { id: 'integer', v: 'integer', day: 'date' },
        },
      },
      facts: { f: { sql: 'select id, v, day from s', grain: 'id', order_by: 'day', snapshots: true } },
    },
    {
      'in/1.csv': 'id,v,day\n1,1,2024-01-01\n2,2,2024-01-01\n3,3,2024-01-01\n',
      'in/2.csv': 'id,v,day\n1,10,2024-01-02\n2,unreadable,2024-01-02\n',
    },
  );
  await project.run();
  await age(project, 2);
  await project.run();
  expect(await tracesInPostgres(bench.box, ['unreadable'])).toEqual([]);
  expect([await starlift.countRejects(project.name), await starlift.countExpiredRejects(project.name)]).toEqual([0, 1]);
  rmSync(join(project.dir, 'in'), { recursive: true });
  expect((await project.run({ repair: true })).tables.f.mode).toBe('recompute');
  expect(await valuesOf(project)).toEqual(['1,10', '2,2']);

  // Had it expired while no table had snapshots, it might have been for any member.
  await project.sql(`delete from starlift.rejects where pipeline = '{s}'`);
  await project.run({ repair: true });
  expect(await valuesOf(project)).toEqual(['1,10', '2,2', '3,3']);
});
