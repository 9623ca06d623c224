import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { MIGRATIONS, openDatabase } from '../../engine/control/migrate.js';
import { MAX_ROW_BYTES, widestRow } from '../../engine/targets/postgres/row-width.js';
import { csv, idsAndValues, ownWorkbench, valuesOf, workbench } from '../pipeline/project.js';
import { query } from '../support/query.js';
import { sandbox } from '../support/sandbox.js';
import { slowCases } from '../support/slow.js';
import { until } from '../support/until.js';

const bench = await workbench();
afterAll(bench.close);
const { adminSql, role } = bench.box;

const ONE = { 'in/1.csv': csv('1,1') };
const withType = (v) => idsAndValues({ columns: { id: 'integer', v } });
const lastSteps = (project) =>
  project.rows(`select step, attempt from starlift.steps
    where run_id = (select max(run_id) from starlift.control where pipeline = '{s}') order by started_at`);

test('the tests run as an ordinary role', async () => {
  const powers = 'select rolsuper or rolcreaterole or rolcreatedb as any from pg_roles where rolname = current_user';
  expect(await bench.database.query(powers)).toEqual([{ any: false }]);
});

test('under a publication of all tables, rows are still corrected, undone and edited', async () => {
  const own = await ownWorkbench();
  const document = idsAndValues({ on_change: 'replace', max_rejected: 1 }, { lookups: { names: 'names.csv' } });
  document.facts.latest = { sql: 'select id, v from s', grain: 'id' };
  document.facts.early = { sql: 'select id, v from s' };
  const project = await own.project(document, { 'in/1.csv': csv('1,1', '2,2', 'x,3'), 'names.csv': 'id\n1\n' });
  await project.run();
  // As a release that knew nothing of this has left it.
  await project.sql('alter table {s}.early replica identity default');
  await own.box.adminSql('create publication everything for all tables');

  project.write('in/1.csv', csv('1,5', 'y,3'));
  const { run_id } = await project.run();
  for (const table of ['f', 'latest', 'early']) expect(await valuesOf(project, table)).toEqual(['1,5']);
  await project.sql('update {s}.names set id = 2');
  await project.run({ undo: run_id });
  expect(await valuesOf(project)).toEqual(['1,1', '2,2']);
  const lacking = `select relname from pg_class c where relnamespace = 'starlift'::regnamespace and relkind = 'r'
    and relreplident <> 'f' and not exists (select from pg_index where indrelid = c.oid and indisprimary)`;
  expect(await project.rows(lacking)).toEqual([]);
});

test.each(['analyst', ...slowCases('postgres')])(
  'a view of %s that stops a new type is named before any work, with a remedy',
  async (who) => {
    const project = await bench.project(withType('integer'), ONE);
    const [owner, schema] = [who === 'postgres' ? who : `${role}_${who}`, `${project.name}_reports`];
    await project.run();
    await adminSql(`${who === 'postgres' ? '' : `create role ${owner};`} create schema ${schema} authorization ${owner};
    grant usage on schema ${project.name} to ${owner}; grant select on ${project.name}.f to ${owner};
    set role ${owner}; create view ${schema}.v as select v from ${project.name}.f; create view ${schema}.ids as select id from ${project.name}.f`);
    await project.redeploy(withType('bigint'));
    project.write('in/2.csv', csv('2,5000000000'));

    const { message } = await project.run().catch((error) => error);
    expect(message).toContain(`type of "v", the view ${schema}.v (owner ${owner}) must be dropped`);
    expect(await lastSteps(project)).toEqual([['startControlRun', 1]]);
    await adminSql(message.split('run: ')[1]);
    await project.run();
    expect(await adminSql(`select max(v)::text from ${schema}.v`)).toEqual([{ max: '5000000000' }]);
  },
);

test('a publish that has to wait for a reader lets other readers by, and goes on when it can', async () => {
  const project = await bench.project(withType('integer'), ONE);
  await project.run();
  const reader = await bench.database.connect();
  onTestFinished(() => reader.release(true));
  const { rows } = await reader
    .query(`begin; select pg_backend_pid() as pid from ${project.name}.f`)
    .then((all) => all[1]);
  await project.redeploy(withType('bigint'));
  project.write('in/2.csv', csv('2,5000000000'));
  const run = bench.box.spawn('run', project.name);

  const waiting = () => project.rows(`select from pg_locks where relation = '{s}.f'::regclass and not granted`);
  await until(async () => (await waiting()).length);
  expect(await valuesOf(project)).toEqual(['1,1']);
  await until(() => run.output().includes(`waits for the Postgres session with the pid ${rows[0].pid}.`));
  expect(await waiting()).toEqual([]);

  await reader.query('commit');
  expect((await run.done).code).toBe(0);
  expect(await valuesOf(project)).toEqual(['1,1', '2,5000000000']);
  expect((await lastSteps(project)).at(-1)).toEqual(['finishRun', 1]);
});

test.each(['statement_timeout', 'transaction_timeout'])("a role's %s ends no statement of a run", async (setting) => {
  const own = await ownWorkbench((box) => box.adminSql(`alter role ${box.role} set ${setting} = 400`));
  const project = await own.project(idsAndValues(), ONE);
  await project.run();
  await project.sql(`create function {s}.slow() returns trigger language plpgsql as $$ begin perform pg_sleep(0.6); return null; end $$;
    create trigger slow after insert on {s}.f execute function {s}.slow()`);
  project.write('in/2.csv', csv('2,2'));
  await project.run();
  expect((await lastSteps(project)).at(-1)).toEqual(['finishRun', 1]);
  expect(await project.rows('select 1 from pg_sleep(0.6)')).toEqual([[1]]);
  await expect(query(own.box.databaseUrl, 'select pg_sleep(60)')).rejects.toThrow(/timeout|terminated/);
});

describe.each(['LATIN1', 'SQL_ASCII'])('a database in %s', (encoding) => {
  const database = `encoding '${encoding}' locale_provider libc locale 'C' template template0`;

  test('is refused before anything is made in it', async () => {
    const box = await sandbox({ database });
    await expect(openDatabase(box.databaseUrl)).rejects.toThrow(
      new RegExp(`encoding ${encoding}.*\n.*encoding 'UTF8'`),
    );
    expect(await box.sql(`select to_regnamespace('starlift') as made`)).toEqual([{ made: null }]);
  });

  test('that an earlier release has used goes on, and is named when a text does not fit', async () => {
    const version1 = `create schema starlift; ${MIGRATIONS[0]}; create table starlift.migrations (version integer primary key);
      insert into starlift.migrations values (1)`;
    const own = await ownWorkbench((box) => box.sql(version1), { database });
    const project = await own.project(withType('varchar(2)'), ONE);
    expect((await project.run()).warnings).toEqual([expect.stringContaining(`encoding ${encoding}`)]);
    project.write('in/2.csv', csv('2,東京'));
    await expect(project.run()).rejects.toThrow(new RegExp(`"f".*\n.*encoding ${encoding}.*encoding 'UTF8'`));
  });
});

describe('a wide table', () => {
  const wide = (count, value) => {
    const columns = Array.from({ length: count }, (_, index) => `${value} as c${index}`);
    return idsAndValues({}, { facts: { f: { sql: `select ${columns.join()} from s` } } });
  };

  test('with more columns than Postgres takes is refused at once', () =>
    expect(bench.project(wide(1601, 'v'))).rejects.toThrow(/line \d+.*f has 1,601 columns, and Postgres takes 1,600/));

  test('is warned of, loads its sparse rows, and names a row that is too wide', async () => {
    const project = await bench.project(wide(400, `repeat('x', v)`), { 'in/1.csv': csv('1,') });
    expect((await project.run()).warnings).toEqual([expect.stringMatching(/can take 9,680 bytes.*holds 8,160/)]);
    project.write('in/2.csv', csv('2,22'));
    await expect(project.run()).rejects.toThrow(/"f": a row is too wide for a page.*\nSplit the table/);
  });

  test.each([
    ['bigint', '1', 1017],
    ['uuid', 'gen_random_uuid()', 508],
    ['character varying(9)', "'123456789'", 813],
  ])('of %s is foreseen to overflow no later than it does', async (type, value, most) => {
    const columns = (count) => Array.from({ length: count }, (_, index) => ({ name: `c${index}`, type }));
    const fill = (count) =>
      adminSql(`create temp table t as select ${columns(count).map(({ name }) => `${value}::${type} as ${name}`)}`);
    await fill(most);
    await expect(fill(most + 1)).rejects.toThrow('row is too big');
    expect(widestRow(columns(most + 1))).toBeGreaterThan(MAX_ROW_BYTES);
    expect(widestRow(columns(Math.floor(most * 0.98)))).toBeLessThanOrEqual(MAX_ROW_BYTES);
  });
});
