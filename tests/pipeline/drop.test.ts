import { randomUUID } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import * as forgetting from '../../engine/control/forget-pipeline.js';
import { AccessError } from '../../engine/errors.js';
import * as removing from '../../engine/steps/drop/remove-own-files.js';
import { DROP_WORKFLOW_TYPE, TASK_QUEUE } from '../../workflows/contract.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));
afterEach(() => vi.restoreAllMocks());

const FILES = { 'in/1.csv': csv('1,10', '2,20') };
const KEYED = { dimensions: { d: { sql: 'select id from s', key: 'dk', natural_key: 'id' } } };
const filesIn = (folder) => readdirSync(folder, { recursive: true }).sort();
const hasSchema = async (project) => (await project.rows(`select from pg_namespace where nspname = '{s}'`)).length > 0;

/** The control tables that have rows of a pipeline or of these runs, whichever tables there are. */
async function tablesWithRows(name, runs) {
  const tables = await bench.database.query(`select tablename from pg_tables where schemaname = 'starlift' order by 1`);
  const found = [];
  for (const { tablename } of tables) {
    const rows = await bench.database.query(
      `select from starlift.${tablename} t, to_jsonb(t) r where $1 in (r ->> 'pipeline', r ->> 'name') or r ->> 'run_id' = any($2)`,
      [name, runs],
    );
    found.push(...rows.map(() => tablename));
  }
  return found;
}

test('a drop shows its plan, removes what is its own and nothing else, and frees the name', async () => {
  const sql = 'select id, v from s';
  const document = idsAndValues(
    { max_rejected: '100%', archive: 'done' },
    {
      lookups: { codes: 'codes.csv' },
      facts: {
        f: { sql },
        g: { sql, target: 'lake', output: 'out', partition_by: 'id' },
        h: { sql, target: 'csv', output: 'sheets' },
        i: { sql, target: 'lake' },
      },
    },
  );
  const project = await bench.project(document, { 'in/1.csv': csv('1,10', '2,20', '3,x'), 'codes.csv': 'code\na\n' });
  const { name, dir, lake } = project;
  await starlift.run(dir, { dev: true });
  const { run_id } = await project.run();
  await starlift.schedule(name, { cron: '0 6 1 1 *' });
  await starlift.schedule(name, { cron: '0 6 1 1 *', dev: true });
  await project.sql(`create table {s}.mine as select 1 as n; create table starlift.stage_${run_id}_1_1 ()`);
  for (const folder of [lake, join(dir, 'out/g')]) writeFileSync(join(folder, 'notes.txt'), 'mine');

  const asked = await bench.box.cli('drop', name, '--json');
  expect(asked).toMatchObject({ code: 2, stderr: expect.stringContaining('--yes') });
  const places = [`${name}.codes`, `${name}.f`, join(dir, 'out/g'), join(dir, 'sheets/h.csv'), lake];
  expect(asked.json).toMatchObject({ pipeline: name, dropped: false, places, schedules: [`starlift-${name}`] });
  expect(await valuesOf(project)).toEqual(['1,10', '2,20']);

  const dropped = await starlift.drop(name, { yes: true });
  expect(dropped).toEqual({ ...asked.json, dropped: true, run_id: expect.any(Number) });
  expect([lake, join(dir, 'out'), join(dir, 'sheets'), join(dir, 'done')].map(filesIn)).toEqual([
    ['notes.txt'],
    ['g', 'g/notes.txt'],
    [],
    ['1.csv'],
  ]);
  expect(
    await project.rows(`select tablename from pg_tables where schemaname = '{s}' or tablename like 'stage%'`),
  ).toEqual([['mine']]);
  expect(await tablesWithRows(name, [run_id, dropped.run_id])).toEqual(['control']);
  expect((await starlift.runs())[0]).toMatchObject({
    run_id: dropped.run_id,
    pipeline: name,
    kind: 'drop',
    status: 'FINISHED',
  });
  expect(await starlift.runs(name)).toMatchObject([{ run_id: dropped.run_id, kind: 'drop' }]);
  expect((await starlift.schedules()).map(({ id }) => id)).toEqual([`starlift-${name}-dev`]);
  expect((await starlift.verify(dir, { dev: true })).passed).toBe(true);
  await starlift.drop(dir, { yes: true, dev: true });
  expect(await starlift.runs(name, { dev: true })).toMatchObject([{ pipeline: `${name}-dev`, kind: 'drop' }]);
  await expect(project.run()).rejects.toThrow(/No pipeline .* is deployed/);

  rmSync(join(dir, 'out'), { recursive: true });
  project.write('in/1.csv', csv('7,70'));
  await starlift.run(dir);
  expect(await valuesOf(project)).toEqual(['7,70']);
});

test("it refuses for a borrower, a user's objects and another database's lake, but not for a lost lake", async () => {
  const project = await bench.project(idsAndValues({}, KEYED), FILES);
  await project.run();
  const drop = () => starlift.drop(project.name, { yes: true });
  const references = { dk: { dimension: `${project.name}.d`, match: 'id' } };
  const borrower = await bench.project(
    idsAndValues({}, { facts: { f: { sql: 'select id from s', references } } }),
    FILES,
  );
  await expect(drop()).rejects.toThrow(`d is borrowed by ${borrower.name}`);
  // It has never run, so the files in its folder are another database's.
  cpSync(project.lake, borrower.lake, { recursive: true });
  await starlift.drop(borrower.name, { yes: true });
  expect(filesIn(borrower.lake)).toEqual(filesIn(project.lake));

  await project.sql('create view {s}.seen as table {s}.f; create table {s}.notes (dk integer references {s}.d)');
  await expect(drop()).rejects.toThrow(
    `the foreign key notes_dk_fkey of ${project.name}.notes, the view ${project.name}.seen`,
  );
  await project.sql(
    `drop view {s}.seen; drop table {s}.notes; create function {s}.one({s}.f) returns int language sql as 'select 1'`,
  );
  const files = project.lakeFiles();
  await expect(drop()).rejects.toThrow(/function .*one.* depends on/);
  await project.sql('drop function {s}.one');
  expect((await project.run()).tables.f.mode).toBe('unchanged');

  const marker = join(project.lake, '_starlift.json');
  writeFileSync(marker, JSON.stringify({ ...JSON.parse(readFileSync(marker, 'utf8')), id: randomUUID() }));
  await expect(drop()).rejects.toThrow(/is the lake of another database/);
  expect(project.lakeFiles()).toEqual(files);
  rmSync(project.lake, { recursive: true });
  expect((await drop()).dropped).toBe(true);
  expect(await hasSchema(project)).toBe(false);
});

test('a half-dropped pipeline takes no load, a second drop completes it, and a run that waits fails', async () => {
  const project = await bench.project(idsAndValues(), FILES);
  await project.run();
  const { removeOwnFiles } = removing;
  const spy = vi.spyOn(removing, 'removeOwnFiles').mockImplementationOnce(async (context, runId, removal) => {
    await removeOwnFiles(context, runId, { ...removal, files: removal.files.slice(0, 3) });
    // A worker that is killed may leave a folder that it has emptied, and half a marker.
    mkdirSync(join(project.lake, 'gold/f/id=1'), { recursive: true });
    writeFileSync(join(project.lake, '._starlift.json.0123abcd.tmp'), '{');
    throw new AccessError('The disk is away.');
  });
  await expect(starlift.drop(project.name, { yes: true })).rejects.toThrow(/The disk is away.\n.* is half dropped/);
  await expect(project.run()).rejects.toThrow(/half dropped/);

  let waiting;
  spy.mockImplementationOnce(async (...given) => {
    waiting = await project.start();
    await vi.waitFor(async () => expect((await waiting.query('progress')).status).toBe('WAITING'), { timeout: 60_000 });
    return removeOwnFiles(...given);
  });
  // This fault passes, so Temporal repeats the step, with all the files gone.
  vi.spyOn(forgetting, 'forgetPipeline').mockRejectedValueOnce(new Error('The connection was lost.'));
  const options = { taskQueue: TASK_QUEUE, workflowId: randomUUID(), args: [{ pipeline: project.name }] };
  const { run_id } = await bench.box.client.workflow.execute(DROP_WORKFLOW_TYPE, options);
  expect((await waiting.result().catch((error) => error.cause)).message).toMatch(
    /No pipeline .* is deployed|not deployed/,
  );
  expect(existsSync(project.lake)).toBe(false);
  expect(await tablesWithRows(project.name, [run_id])).toEqual(['control']);
});
