import { cpSync, readFileSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { readPublished } from '../../engine/control/published.js';
import { withSession } from '../../engine/duckdb/session.js';
import * as cleaning from '../../engine/inspect/verify/clean-again.js';
import { literal } from '../../engine/sql/quote.js';
import { FEB, JAN, MAR, snapshot, withSnapshots } from './snapshots.js';
import { csv, idsAndValues, workbench } from './project.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));
afterEach(() => vi.restoreAllMocks());

const rewrite = (file, select) =>
  withSession(async (session) => {
    await session.run(
      `create temp table t as from ${literal(file).replace(/^.*parquet'$/, 'read_parquet($&, hive_partitioning = false)')}`,
    );
    await session.run(`copy (${select}) to ${literal(file)}`);
  });
const statuses = ({ tables }) =>
  Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, table.status]));
const partOf = async (project, layer) =>
  join(
    project.lake,
    (await project.rows(`select ${layer}_part from starlift.files where pipeline = '{s}' order by file_id`))[0][0],
  );

test('a changed value, a lost row, a doubled row and a swapped key are found in every target', async () => {
  const sold = (target) => ({
    sql: 'select n, id as _id, v from sales',
    references: { ck: { dimension: 'customer', match: '_id' } },
    target,
  });
  const project = await bench.project(
    {
      sources: {
        sales: { path: 'in/*.csv', max_rejected: '100%', columns: { n: 'integer', id: 'text', v: 'integer' } },
      },
      dimensions: { customer: { sql: 'select id from sales where n < 5', key: 'ck', natural_key: 'id' } },
      facts: { in_postgres: sold('postgres'), in_lake: sold('lake'), in_csv: sold('csv') },
    },
    { 'in/1.csv': 'n,id,v\n1,A,10\n2,A,20\n3,A,30\n4,B,40\n5,C,50\nx,,\n' },
  );
  const { tables, run_id } = await project.run();
  await project.sql(`alter table {s}.in_postgres add mine text default 'x'`);
  const stored = async () => [
    project.lakeFiles().map((file) => [file, statSync(file).mtimeMs]),
    await project.rows('select count(*) from starlift.control'),
  ];
  const before = await stored();
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true, run_id, problems: [], warnings: [] });
  expect(await stored()).toEqual(before);

  const damaged = `select if(n = 4, 1, ck)::integer as ck, n, if(n = 1, 11, v) as v from t where n <> 2 union all from t where n = 3`;
  const folder = tables.in_lake.location;
  await rewrite(
    join(
      folder,
      readdirSync(folder).find((name) => name.endsWith('.parquet')),
    ),
    damaged,
  );
  await rewrite(tables.in_csv.location, damaged);
  await project.sql(`update {s}.in_postgres set v = 11 where n = 1; delete from {s}.in_postgres where n = 2;
    insert into {s}.in_postgres select * from {s}.in_postgres where n = 3; update {s}.in_postgres set ck = 1 where n = 4`);

  const result = await starlift.verify(project.name);
  const rows = (...lines) => ({ count: 3, rows: lines.map(([ck, n, v]) => ({ ck: `${ck}`, n: `${n}`, v: `${v}` })) });
  const different = {
    status: 'different',
    rows: 5,
    missing: rows([1, 1, 10], [1, 2, 20], [2, 4, 40]),
    extra: rows([1, 1, 11], [1, 3, 30], [1, 4, 40]),
  };
  expect(result).toMatchObject({
    passed: false,
    tables: { customer: { status: 'equal', rows: 4 }, in_postgres: different, in_lake: different, in_csv: different },
  });

  expect(result.tables.in_postgres.reason).toBeUndefined();

  writeFileSync(tables.in_csv.location, 'ck,n,v\n1,one,2\n');
  rmSync(folder, { recursive: true });
  const { code, stdout } = await bench.box.cli('verify', project.name);
  expect(code).toBe(1);
  expect(stdout).toMatch(/in_postgres: 3 rows missing, 3 extra\n +ck +n +v\n +missing +1 +1 +10\n/);
  expect(stdout).toMatch(/in_csv cannot be read: .*'one'/);
  expect(stdout).toContain('in_lake cannot be read: it is gone');
  await project.run({ replay: true });
  expect(statuses(await starlift.verify(project.name))).toEqual({
    customer: 'equal',
    in_postgres: 'equal',
    in_lake: 'equal',
    in_csv: 'equal',
  });
});

test('snapshots with rejects pass, also where only silver is left, and a table that reads the clock is skipped', async () => {
  const document = withSnapshots({}, { facts: { seen: { sql: 'select id, now() as seen_at from customers' } } });
  document.dimensions = { built_first: { sql: 'select 1 as id', natural_key: 'id' }, ...document.dimensions };
  const project = await bench.project(document, {
    [`in/${JAN}.csv`]: snapshot('A', 'B', 'C'),
    [`in/${FEB}.csv`]: snapshot('A,York,1', 'B,Leeds,bad'),
  });
  await project.run();
  project.write(`in/${MAR}.csv`, snapshot('A,York,bad', 'C'));
  await project.run();
  await project.sql(`update starlift.files set bronze_part = null where pipeline = '{s}' and path like '%${FEB}%'`);
  const result = await starlift.verify(project.name);
  expect(result).toMatchObject({ passed: true, warnings: [expect.stringMatching(/1 file.*bronze has expired/)] });
  expect(statuses(result)).toEqual({ built_first: 'equal', customer: 'equal', seen: 'skipped' });
});

test('faults of silver, the ledger, a state and the lake are named, and a change since the last run is left out', async () => {
  const project = await bench.project(idsAndValues({ max_rejected: '100%' }), {
    'in/1.csv': csv('1,10', '2,20', '3,x'),
  });
  const problems = async () => {
    const result = await starlift.verify(project.name);
    expect(result.passed).toBe(!result.problems.length);
    return result.problems.join('\n');
  };
  expect(await problems()).toMatch(/published nothing yet/);
  await project.run();
  const saved = `${project.lake}-saved`;
  cpSync(project.lake, saved, { recursive: true });
  const [silver, bronze] = [await partOf(project, 'silver'), await partOf(project, 'bronze')];
  const state = join(project.lake, (await readPublished(bench.database, project.name)).tables.f.state.parts[0].path);

  await project.sql(`delete from starlift.part_hashes where pipeline = '{s}'`);
  await rewrite(silver, 'select * replace (v + 1 as v) from t where id = 1');
  await rewrite(state, 'select * replace (v + 1 as v) from t');
  expect(await problems()).toMatch(
    /says 2 loaded and 1 rejected, but silver has 1 row[^]*silver lacks 2 rows[^]*f: its state .* lacks 2 rows/,
  );
  rmSync(bronze);
  writeFileSync(state, readFileSync(state).subarray(0, 100));
  const [[row]] = await project.rows(`select _row from starlift.rejects where pipeline = '{s}'`);
  await expect(starlift.trace(project.name, row)).rejects.toThrow(`starlift repair ${project.name}`);
  expect(await problems()).toMatch(/bronze.* is missing.\n.*starlift repair[^]*_state.* is damaged/);
  rmSync(project.lake, { recursive: true });
  expect(await problems()).toMatch(/starlift repair/);
  renameSync(saved, project.lake);

  await project.sql(
    `update starlift.validation_definition set default_value = '0' where pipeline = '{s}' and column_name = 'v'`,
  );
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true, warnings: [] });
  await project.run();
  expect(await starlift.verify(project.name)).toMatchObject({
    passed: true,
    warnings: [expect.stringMatching(/earlier rules/)],
  });
  await project.redeploy(idsAndValues({ max_rejected: '50%' }, { description: 'No table depends on these.' }));
  expect(await problems()).toBe('');
  await project.sql(`delete from starlift.rejects where pipeline = '{s}'`);
  expect(await problems()).toMatch(/starlift.rejects has 0 rows/);
  await project.redeploy(idsAndValues({}, { facts: { f: { sql: 'select id, v + 1 as v from s' } } }));
  expect(await problems()).not.toContain('cannot be verified');
  // As after an upgrade, where the deployed definition has to stand in for the published one.
  await project.sql(`delete from starlift.definitions where pipeline = '{s}'`);
  expect(await problems()).toMatch(/for f, its query or a param in it changed/);
  await project.redeploy(idsAndValues({ columns: { id: 'integer', v: 'integer', w: 'text' } }));
  expect(await problems()).toMatch(/cannot be verified: .*the columns of s/);
});

test('a value that only a rounding would make equal does not pass', async () => {
  const sql = `select id, v::decimal(6, 2) as amount, date '2024-01-01' as day from s`;
  const facts = { whole: { sql }, cents: { sql }, dated: { sql }, sheet: { sql, target: 'csv' }, wider: { sql } };
  const project = await bench.project(idsAndValues({}, { facts }), { 'in/1.csv': csv('1,10') });
  const { tables } = await project.run();
  await project.sql(`alter table {s}.whole alter id type numeric using id + 0.2;
    alter table {s}.cents alter amount type numeric using amount + 0.001;
    alter table {s}.dated alter day type timestamp using day + interval '1 hour';
    alter table {s}.wider alter amount type numeric(20, 6)`);
  writeFileSync(tables.sheet.location, 'id,amount,day\n1.4,10.00,2024-01-01\n');
  const result = await starlift.verify(project.name);
  const unreadable = (finding) => ({ status: 'unreadable', reason: expect.stringContaining(finding) });
  expect(result.tables).toMatchObject({
    whole: unreadable('"1.2" is no INTEGER'),
    cents: unreadable('"10.001" is no DECIMAL(6,2)'),
    dated: unreadable('"2024-01-01 01:00:00" is no DATE'),
    sheet: unreadable('"1.4" is no INTEGER'),
    wider: { status: 'equal' },
  });
});

test('the rows that a repair was told to drop are not passed over in silence', async () => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,10'), 'in/2.csv': csv('2,20') });
  await project.run();
  for (const lost of [project.lake, join(project.dir, 'in/2.csv')]) rmSync(lost, { recursive: true });
  await project.run({ repair: { dropMissing: true } });
  expect((await starlift.verify(project.name)).warnings).toEqual([expect.stringMatching(/2\.csv .* dropped its rows/)]);
});

test('a damaged copy of the control rows is found, and a repair writes it again', async () => {
  const project = await bench.project(idsAndValues(), { 'in/1.csv': csv('1,10') });
  await project.run();
  writeFileSync(
    project.lakeFiles().find((path) => path.includes('_control')),
    'damaged',
  );
  expect((await starlift.verify(project.name)).problems).toEqual([
    expect.stringMatching(/_control is missing or damaged/),
  ]);
  await project.run({ repair: true });
  expect((await starlift.verify(project.name)).passed).toBe(true);
});

test('it starts again if a run publishes and sweeps while it works', async () => {
  const project = await bench.project(idsAndValues({ on_change: 'replace' }), { 'in/1.csv': csv('1,10') });
  await project.run();
  const { cleanAgain } = cleaning;
  let later;
  vi.spyOn(cleaning, 'cleanAgain').mockImplementationOnce(async (...given) => {
    project.write('in/1.csv', csv('1,11', '2,22'));
    later = await project.run();
    return cleanAgain(...given);
  });
  const result = await starlift.verify(project.name);
  expect(result).toMatchObject({ passed: true, run_id: later.run_id, tables: { f: { rows: 2 } } });
});
