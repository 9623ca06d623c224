// What a run says must be true, and every end of one must be told.
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { json as readJson } from 'node:stream/consumers';
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { takeTurn } from '../../engine/control/runs.js';
import { withSession } from '../../engine/duckdb/session.js';
import { startS3 } from '../support/s3.js';
import { IS_SLOW_RUN, slowCases } from '../support/slow.js';
import { csv, idsAndValues, ownWorkbench, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);
afterEach(() => vi.unstubAllEnvs());

/** A webhook on loopback, and the bodies that it has been sent. */
async function listen() {
  const heard = [];
  const server = createServer(async (request, response) => (heard.push(await readJson(request)), response.end()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { heard, url: `http://127.0.0.1:${server.address().port}` };
}

const ONE = { 'in/1.csv': csv('1,1') };
const attemptsOf = async (project) =>
  (
    await project.rows(
      `select max(attempt) from starlift.steps join starlift.control using (run_id) where pipeline = '{s}'`,
    )
  )[0][0];

test.each([
  'delete from {s}.f where id = 1',
  ...slowCases('insert into {s}.f values (9, 9)'),
  'alter table {s}.f drop v',
  'drop table {s}.f',
])('a run with nothing new mends a table after: %s', async (edit) => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,1', '2,2') });
  await project.run();
  await project.sql(edit);
  expect((await project.run()).warnings).toEqual([expect.stringContaining('written afresh')]);
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
});

test('a Delta log with a gap is not written into', async () => {
  const project = await bench.project(idsAndValues({}, { target: 'lake' }), ONE);
  await project.run();
  project.write('in/2.csv', csv('2,2'));
  await project.run();
  const log = `${project.lake}/gold/f/_delta_log`;
  rmSync(`${log}/${'0'.repeat(20)}.json`);
  await expect(project.run()).rejects.toThrow(/0\.json is missing from the Delta log/);
  rmSync(log, { recursive: true });
  expect((await project.run()).warnings).toEqual([expect.stringContaining('written afresh')]);
});

test('a check that reads the clock runs without new files too', async () => {
  const checks = { fresh: `from s where now() > (select max(deadline) from limits)` };
  const deadline = new Date(Date.now() + 3_600_000);
  const project = await bench.project(
    idsAndValues({}, { checks, views: { limits: `select timestamptz '${deadline.toISOString()}' as deadline` } }),
    ONE,
  );
  await project.run();
  const { run_id, tables } = await project.run();
  expect(tables.f.mode).toBe('unchanged');
  expect(
    await project.rows(`select count(*) from starlift.steps where run_id = ${run_id} and step = 'loadFact'`),
  ).toEqual([[1]]);

  // A check that reads a file is as changeable, and needs no waiting.
  const flag = project.write('flag.txt', 'ok');
  await project.redeploy(idsAndValues({}, { checks: { flagged: `from read_text('${flag}') where content <> 'ok'` } }));
  await project.run();
  writeFileSync(flag, 'stop');
  await expect(project.run()).rejects.toThrow('the check flagged returned 1 row');
});

test.each([
  ['interval', '1 month', '30 days', '30 days'],
  ...slowCases(['interval[]', '"[""1 day""]"', '"[""24 hours""]"', '{24:00:00}']),
])('a correction of a %s from %s to %s reaches every kind of table', async (type, before, after, shown) => {
  const sql = 'select id, v from s';
  const facts = { f: { sql }, keyed: { sql, key: 'k', grain: 'id' }, by_value: { sql: 'select v from s' } };
  const others = ['2', '3', '4'].map((id) => `${id},${before}`);
  const project = await bench.project(
    idsAndValues({ on_change: 'replace', columns: { id: 'integer', v: type } }, { facts }),
    {
      'in/1.csv': csv(`1,${before}`, ...others),
    },
  );
  await project.run();
  project.write('in/1.csv', csv(`1,${after}`, ...others));
  await project.run();
  for (const table of Object.keys(facts)) {
    expect(
      await project.rows(`select count(*) as n, count(*) filter (where v::text = '${shown}') from {s}.${table}`),
      table,
    ).toEqual([[4, 1]]);
  }
});

test('a source without a file in time is late, in the summary and for the webhook', async () => {
  const { heard, url } = await listen();
  const document = idsAndValues({ expect_every: '26h' }, { webhook: { url, on: ['late'] } });
  document.sources.rare = { path: 'rare', optional: true, expect_every: '7d', columns: { id: 'integer' } };
  document.facts.rarities = { sql: 'select id from rare' };
  const project = await bench.project(document, ONE);
  const pass = (time) =>
    project.sql(`update starlift.control set started_at = started_at - interval '${time}' where pipeline = '{s}'`);
  expect(await project.run()).toMatchObject({ late: [], tables: { rarities: { rows: 0 } } });
  await pass('25 hours');
  expect([(await project.run()).late, heard]).toEqual([[], []]);

  await pass('2 hours');
  expect(await project.run()).toMatchObject({
    late: ['s'],
    warnings: [expect.stringMatching(/^s is late.*every 26h/)],
  });
  expect(heard).toMatchObject([{ status: 'FINISHED', late: ['s'], text: expect.stringContaining('in time for: s') }]);

  await pass('6 days');
  project.write('in/2.csv', csv('2,2'));
  expect((await project.run()).late).toEqual(['rare']);
  project.write('rare/1.csv', 'id\n1\n');
  expect(await project.run()).toMatchObject({ late: [], tables: { rarities: { rows: 1 } } });
});

test('when S3 refuses, before or after the commit, the webhook and the command say what is true', async () => {
  const [s3, { heard, url }] = await Promise.all([startS3(), listen()]);
  onTestFinished(s3.stop);
  const use = (env) => Object.entries(env).forEach(([name, value]) => vi.stubEnv(name, value));
  use(s3.env);
  const { box, database, project: create } = await ownWorkbench((box) => (box.env.STARLIFT_LAKE = `${s3.root}/lake`));
  const project = await create(idsAndValues({}, { webhook: { url, on: ['failed'] } }), ONE);
  await project.run();

  project.write('in/2.csv', csv('2,2'));
  use({ AWS_SECRET_ACCESS_KEY: 'wrong' });
  await expect(project.run()).rejects.toThrow('access denied');
  expect(heard).toMatchObject([{ status: 'FAILED', error: expect.stringContaining('access denied') }]);

  use(s3.env);
  const lock = await database.connect();
  await lock.query(`begin; lock table ${project.name}.f in share mode`);
  const command = box.spawn('run', project.name, '--json');
  const WAITING = `select count(*) from pg_locks where not granted and relation = '{s}.f'::regclass`;
  await vi.waitFor(async () => expect(await project.rows(WAITING)).toEqual([[1]]), 60_000);
  use(s3.readOnlyEnv);
  lock.release(true);
  const { json, stderr } = await command.done;
  const told = { status: 'FINISHED', error: expect.stringMatching(/is published in Postgres.*access denied/) };
  expect([json, heard[1], await valuesOf(project)]).toMatchObject([told, told, ['1,1', '2,2']]);
  expect(stderr).not.toMatch(/failed/);

  use(s3.env);
  expect(await project.run()).not.toHaveProperty('error');
});

test('a run that was terminated, or never began, is told of too', async () => {
  const { heard, url } = await listen();
  const project = await bench.project(idsAndValues({}, { webhook: { url, on: ['failed'] } }), ONE);
  const dead = await bench.box.client.workflow.start('runPipeline', {
    taskQueue: 'nobody',
    workflowId: crypto.randomUUID(),
  });
  const { run_id } = await takeTurn(bench.database, project.name, 'load', {
    workflowId: dead.workflowId,
    runId: dead.firstExecutionRunId,
  });
  await dead.terminate();
  await project.run();
  expect(heard).toMatchObject([{ run_id, status: 'FAILED', error: expect.stringContaining('terminated') }]);

  vi.stubEnv('STARLIFT_WEBHOOK_URL', url);
  await expect(project.run({ pipeline: 'nowhere' })).rejects.toThrow('No pipeline');
  expect(heard[1]).toMatchObject({ run_id: null, pipeline: 'nowhere', status: 'FAILED' });
});

test('a failed run keeps all rejects of every source, apart from those of loaded files', async () => {
  const bad = (count) => csv(...Array.from({ length: count }, (_, n) => `x${n},1`));
  const document = idsAndValues();
  document.sources.t = { ...document.sources.s, path: 'other' };
  document.sources.u = { ...document.sources.s, path: 'lenient', max_rejected: '100%' };
  const project = await bench.project(document, {
    'in/1.csv': bad(700),
    'other/1.csv': bad(8),
    'lenient/1.csv': bad(1),
  });
  const { message, details } = await project.run().catch((error) => error);
  const hint = `rejects ${project.name} --run ${details[0].run_id}`;
  expect(message).toMatch(new RegExp(`700 of 700.*8 of 8.*${hint}`, 's'));

  const rejects = async (...args) => (await bench.box.cli(...args, '--json')).json;
  const kept = await rejects(...hint.split(' '));
  expect(['s', 't', 'u'].map((name) => kept.filter(({ source }) => source === name).length)).toEqual([700, 8, 1]);
  expect(kept).toContainEqual(
    expect.objectContaining({ file: `${project.dir}/in/1.csv`, line: 701, column: 'id', raw: 'x699,1' }),
  );
  expect(await rejects('rejects', project.name)).toEqual([]);

  await project.sql(
    `insert into starlift.failed_rejects select '{s}', -n, 's', 1, '', 1, null, '', '' from generate_series(1, 12) n`,
  );
  await project.run().catch(() => undefined);
  expect(
    await project.rows(
      `select count(distinct run_id), min(run_id) from starlift.failed_rejects where pipeline = '{s}'`,
    ),
  ).toEqual([[10, -8]]);
});

describe('a lasting fault is not tried again and again', () => {
  const DAMAGE = {
    'cut off': (bytes) => bytes.subarray(0, bytes.length >> 1),
    'zeroed at the start': (bytes) => bytes.fill(0, 4, bytes.length >> 1),
    'garbled in its footer': (bytes) => bytes.fill(0xff, bytes.length - 200, bytes.length - 8),
  };
  const MANY = { 'in/1.csv': csv(...Array.from({ length: 3000 }, (_, n) => `${n},${n * 7}`)) };

  const PARTS = ['bronze/s', 'silver/s', '_state/f'];

  test.each(
    Object.keys(DAMAGE).flatMap((how, index) => (IS_SLOW_RUN ? PARTS : [PARTS[index]]).map((part) => [part, how])),
  )('%s that is %s', async (part, how) => {
    const document = idsAndValues();
    const project = await bench.project(document, MANY);
    await project.run();
    const path = project.lakeFiles().find((file) => file.includes(`/${part}/`) && file.endsWith('.parquet'));
    writeFileSync(path, DAMAGE[how](readFileSync(path)));
    await project.redeploy({ ...document, facts: { f: { sql: 'select id, v from s where id > 0' } } });
    await expect(project.run({ replay: part === 'bronze/s' })).rejects.toThrow(`${path} is damaged`);
    expect(await attemptsOf(project)).toBe(1);
  });

  test.each(Object.keys(DAMAGE))('a Parquet source that is %s', async (how) => {
    const project = await bench.project(idsAndValues({ path: 'in' }));
    const path = project.write('in/1.parquet', '');
    await withSession((session) =>
      session.run(`copy (select range as id, range * 7 as v from range(3000)) to '${path}'`),
    );
    writeFileSync(path, DAMAGE[how](readFileSync(path)));
    await expect(project.run()).rejects.toThrow(/1\.parquet.*damaged/s);
    expect(await attemptsOf(project)).toBe(1);
  });

  test.each([
    ['55000', 1],
    ['44000', 1],
    ['XX001', 1],
    ['ZZ999', 1],
    ['57014', 3],
  ])('the Postgres error %s', async (code, attempts) => {
    const project = await bench.project(idsAndValues(), ONE);
    await project.run();
    await project.sql(`create function {s}.refuse() returns trigger language plpgsql as $$ begin raise 'no' using errcode = '${code}'; end $$;
      create trigger refuse before insert on {s}.f execute function {s}.refuse()`);
    project.write('in/2.csv', csv('2,2'));
    await expect(project.run()).rejects.toThrow('Postgres: no.');
    expect(await attemptsOf(project)).toBe(attempts);
  });
});
