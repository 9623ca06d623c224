// The cases in which other loaders lose rows, each through a pipeline. The warehouse is compared with the source.
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { emptyHome } from '../backup/homes.js';
import { ownWorkbench, workbench } from '../pipeline/project.js';
import { slowTest } from '../support/slow.js';
import { sourcePostgres } from '../support/source-postgres.js';
import { until } from '../support/until.js';
import { startFaultyProxy } from './contract-proxy.js';
import { openTransaction } from './postgres-reading.js';

let server, bench;
beforeAll(async () => {
  [server, bench] = await Promise.all([sourcePostgres({ timezone: 'America/Denver' }), workbench()]);
});
afterAll(() => Promise.all([bench?.close(), server?.stop()]));
afterEach(() => vi.unstubAllEnvs());

const PLAIN = { id: 'integer', v: 'text' };

/** A pipeline with a source for each of these tables, and a fact `<table>_fact` with all its rows. */
async function pipelineOf(db, url, tables: Record<string, object>, more = {}, home = bench) {
  vi.stubEnv('SHOP_URL', url);
  const sources = Object.fromEntries(
    Object.entries(tables).map(([table, own]) => [
      table,
      { database: 'shop', table, key: 'id', columns: PLAIN, ...own },
    ]),
  );
  const columnsOf = (table) => Object.keys(sources[table]!.columns).join(', ');
  const facts = Object.fromEntries(
    Object.keys(tables).map((table) => [`${table}_fact`, { sql: `select ${columnsOf(table)} from ${table}` }]),
  );
  const document = { databases: { shop: { url_env: 'SHOP_URL' } }, sources, facts, ...more };
  const project = await home.project(document);
  /** The rows of each table in the warehouse, and in the source, as Postgres spells them. */
  const spell = (sql, tableOf, where = 'true') =>
    Promise.all(
      Object.keys(tables).map(async (table) => {
        const [{ rows }] = await sql(`select array_agg(row(${columnsOf(table)})::text order by id) as rows
          from (select set_config('timezone', 'UTC', true) offset 0) zone, ${tableOf(table)} where ${where}`);
        return rows;
      }),
    );
  const expectSame = async (where?) =>
    expect(await spell(project.sql, (table) => `{s}.${table}_fact`)).toEqual(await spell(db.sql, String, where));
  return { ...project, document, expectSame };
}

const readCounts = ({ sources }) =>
  Object.fromEntries(Object.entries<{ read: number }>(sources).map(([name, { read }]) => [name, read]));

const slotsOf = (db) =>
  db.sql(`select slot_name as name, (confirmed_flush_lsn - '0/0')::float8 as at from pg_replication_slots
    where database = current_database()`);

test('a value arrives exactly or is a reject, and a column that is dropped or retyped is named', async () => {
  const columns = [
    // The type in the source and in the pipeline, two values that must arrive, and one that cannot.
    ['numeric', 'text', `${'9'.repeat(60)}.10`, 'NaN'],
    ['numeric(50,2)', 'decimal(38,2)', `${'9'.repeat(36)}.99`, '-0.01', '9'.repeat(37)],
    ['numeric(9,2)', 'decimal(9,2)', '1234.50', '0', 'NaN'],
    ['int8', 'bigint', '-9223372036854775808', '9007199254740993'],
    ['float8', 'double', 'NaN', '-Infinity'],
    ['real', 'real', '0.1', '3.4028235e38'],
    ['date', 'date', 'infinity', '0001-01-01', '0044-03-15 BC'],
    ['timestamp', 'timestamp', '-infinity', '2024-03-10 02:30:00.000001', '0044-03-15 BC'],
    ['timestamptz', 'timestamptz', 'infinity', '2024-11-03 01:30:00.999999-06'],
    ['text', 'text', '', ' NULL\t\\N '],
    ['char(4)', 'text', 'a', ''],
    ['mood', 'text', 'sad', 'N/A'],
    ['bit(3)', 'text', '010', '000'],
    ['text[]', 'text[]', '{"",NULL,"NULL","a,\\"b"}', '{}', '{{a},{b}}'],
    ['jsonb', 'json', '{"a": [12345678901234567890.10, null], "": "\\n"}', '""'],
    ['bytea', 'blob', '\\x005c27ff', ''],
    ['uuid', 'uuid', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '00000000-0000-0000-0000-000000000000'],
    ['interval', 'text', '-1 day +00:00:00.000001', '1 mon'],
    ['int4range', 'text', '[1,3)', 'empty'],
    ['positive', 'integer', '1', '2147483647'],
  ];
  const db =
    await server.database(`create type mood as enum ('sad', 'N/A'); create domain positive as int check (value > 0);
    create table kinds (id int, ${columns.map(([type], index) => `c${index} ${type}`)});
    ${[2, 3].map((id) => `insert into kinds values (${id}, ${columns.map((column) => `'${column[id]}'`)});`).join('')}
    insert into kinds values (4)`);
  const unfit = columns.flatMap((column, index) => (column[4] ? [[`c${index}`, column[4]]] : []));
  for (const [index, [name, value]] of unfit.entries())
    await db.sql(`insert into kinds (id, ${name}) values (${100 + index}, '${value}')`);
  const declared = Object.fromEntries([['id', 'integer'], ...columns.map(([, type], index) => [`c${index}`, type])]);
  const project = await pipelineOf(db, await db.reader(), { kinds: { columns: declared, max_rejected: 10 } });

  expect((await project.run()).sources.kinds).toMatchObject({ loaded: 3, rejected: unfit.length });
  await project.expectSame('id < 100');
  const starlift = new Starlift({ env: bench.box.env });
  onTestFinished(() => starlift.close());
  expect((await starlift.verify(project.name)).passed).toBe(true);

  await db.sql('alter table kinds alter c19 type text');
  expect((await project.run()).warnings).toContainEqual(expect.stringContaining('"c19" was integer and is now text'));
  await db.sql('alter table kinds drop c19');
  await expect(project.run()).rejects.toThrow(/sources\.kinds.*column "c19" does not exist/);
});

test('text arrives from a LATIN1 database, and from a SQL_ASCII one unless it is not UTF-8', async () => {
  const table = (encoding) => `create table t as select id, convert_from(bytes::bytea, '${encoding}') as v
    from (values (1, '\\xc3a9'), (2, '\\x61e9')) given (id, bytes)`;
  vi.stubEnv('LATIN_URL', (await server.database(table('LATIN1'), 'encoding LATIN1')).url);
  vi.stubEnv('ASCII_URL', (await server.database(table('SQL_ASCII'), 'encoding SQL_ASCII')).url);
  const source = (database) => ({ database, table: 't', key: 'id', columns: PLAIN, max_rejected: 1 });
  const project = await bench.project({
    databases: { latin: { url_env: 'LATIN_URL' }, ascii: { url_env: 'ASCII_URL' } },
    sources: { latin: source('latin'), ascii: source('ascii') },
    facts: { f: { sql: 'select id, v from latin union all select 10 + id, v from ascii' } },
  });
  expect((await project.run()).sources.ascii).toMatchObject({ loaded: 1, rejected: 1 });
  expect(await project.rows('select v from {s}.f order by id')).toEqual([['Ã©'], ['aé'], ['é']]);
});

slowTest('a cursor misses no late commit, tie, null or microsecond, and a reconcile finds deletions', async () => {
  const db = await server.database(`
    create table zoned (id int primary key, v text, at timestamptz default now());
    insert into zoned select n, 'old', timestamptz '2024-11-03 01:30:00.123456-06' - n * interval '1 microsecond'
      from generate_series(1, 20) n;
    create table local (id int primary key, v text, at timestamp default now()); insert into local table zoned`);
  const both = (sql) => ['zoned', 'local'].map((table) => sql.replaceAll('{t}', table)).join(';');
  const byCursor = { cursor: 'at', overlap: '0s' };
  const project = await pipelineOf(db, await db.reader(), { zoned: byCursor, local: byCursor });
  await project.run();

  await db.sql(both(`insert into {t} select 21, 'tie', max(at) from {t}; insert into {t} values (22, 'null', null)`));
  const late = await openTransaction(db.url, both(`insert into {t} values (23, 'late')`));
  await db.sql(both(`update {t} set v = 'new', at = now() where id = 5`));
  expect(readCounts(await project.run())).toEqual({ zoned: 4, local: 4 });
  await project.expectSame();

  await late.query('commit');
  await project.run();
  await project.expectSame();

  await db.sql(both(`delete from {t} where id = 6; update {t} set id = 70, at = now() where id = 7`));
  for (const source of Object.values(project.document.sources)) source.reconcile_every = '0.001s';
  await project.redeploy(project.document);
  await project.run();
  await project.expectSame();
});

test('replication misses no change, and its slot moves only after a publish of the live pipeline', async () => {
  const db = await server.database(`
    create table docs (id int primary key, v text, body text, size int generated always as (length(v)) stored);
    alter table docs alter body set storage external;
    insert into docs select n, 'old', repeat(md5(n::text), 200) from generate_series(1, 5) n;
    create table parted (id int primary key, v text) partition by range (id);
    create table low partition of parted for values from (0) to (10); create table high partition of parted default;
    insert into parted values (1, 'a'), (2, 'b'), (11, 'c'); create table other (id int)`);
  const docs = { replication: true, columns: { ...PLAIN, body: 'text', size: 'integer' } };
  const checks = { sound: `select id from docs_fact where v = 'bad'` };
  const project = await pipelineOf(db, db.url, { docs, parted: { replication: true } }, { checks });
  const slots = () => slotsOf(db);
  const runAfter = async (sql) => {
    await db.sql(sql);
    const summary = await project.run();
    await project.expectSame();
    return summary;
  };
  await runAfter('');

  // The rows of one COPY share a place in the log, and the update leaves the TOAST value out of it.
  const copied = await runAfter(`copy docs (id) from program 'seq 100 149'; update docs set v = 'newer' where id = 1;
    update docs set id = 20 where id = 2; delete from docs where id = 3; update parted set id = 12 where id = 2`);
  expect(readCounts(copied)).toEqual({ docs: 54, parted: 2 });

  await db.sql(`update docs set v = 'bad' where id = 4; update parted set v = 'kept' where id = 1`);
  const [held] = await slots();
  await expect(project.run()).rejects.toThrow('sound');
  await db.sql(`update docs set v = 'good' where id = 4`);
  const starlift = new Starlift({ env: bench.box.env });
  onTestFinished(() => starlift.close());
  expect((await starlift.run(project.dir, { dev: true })).status).toBe('FINISHED');
  expect(await slots()).toEqual([held]);
  expect(readCounts(await runAfter('truncate high'))).toEqual({ docs: 1, parted: 1 });

  const [{ at }] = await slots();
  vi.stubEnv('STARLIFT_SLOT_WARNING_BYTES', '1');
  const quiet = await runAfter('insert into other values (1)');
  expect(quiet.warnings).toEqual([expect.stringContaining(`MB of WAL for the replication slot ${held.name}`)]);
  expect((await slots())[0].at).toBeGreaterThan(at);
  vi.stubEnv('STARLIFT_SLOT_WARNING_BYTES', undefined);

  // A new column's default is in every row, though no row is written.
  Object.assign(docs.columns, { added: 'integer' });
  project.document.facts.docs_fact.sql = 'select id, v, body, size, added from docs';
  await project.redeploy(project.document);
  await db.sql(`select pg_drop_replication_slot('${held.name}')`);
  const { warnings } = await runAfter(`alter table docs add added int default 7; update parted set v = 'unlogged'`);
  expect(warnings).toContainEqual(expect.stringMatching(/^parted: The replication slot .* was lost/));

  await starlift.drop(project.name, { yes: true });
  expect([await slots(), await db.sql('select from pg_publication')]).toEqual([[], []]);
});

slowTest('a trial reads the database whole, and neither moves nor drops the live slot', async () => {
  const db = await server.database('create table t (id int primary key, v text)');
  const [live, trial] = [await ownWorkbench(), await emptyHome()];
  const project = await pipelineOf(db, db.url, { t: { replication: true } }, {}, live);
  await db.sql(`insert into t values (1, 'before')`);
  await project.run();
  const starlift = new Starlift({ env: live.box.env });
  onTestFinished(() => starlift.close());
  const { folder } = await starlift.backup(join(live.box.dir, 'backup'));
  await db.sql(`insert into t values (2, 'after')`);
  const slots = await slotsOf(db);

  await trial.starlift.restore(folder, { trial: true });
  await trial.starlift.run(project.name);
  expect(await trial.rows(`select v from ${project.name}.t_fact order by id`)).toEqual([['before'], ['after']]);
  await trial.starlift.drop(project.name, { yes: true });
  expect(await slotsOf(db)).toEqual(slots);
  expect(readCounts(await project.run())).toEqual({ t: 1 });
  await project.expectSame();
});

const LARGE = `create table large (id int primary key, v text);
  insert into large select n, repeat(md5(n::text), 8) from generate_series(1, 8000) n`;

slowTest('a read that is cut or goes silent is tried again, and is not taken for a shorter table', async () => {
  const db = await server.database(LARGE);
  const proxy = await startFaultyProxy(await db.reader());
  const project = await pipelineOf(db, proxy.url, { large: {} });
  vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '0.5');
  proxy.plan('end', 1_500_000);
  proxy.plan('silence', 1_500_000);
  expect(readCounts(await project.run())).toEqual({ large: 8000 });
  expect(proxy.faultsLeft()).toBe(0);
  await project.expectSame();
});

test('a table is read in pieces, and all of them again if the holder of their snapshot is killed', async () => {
  const db = await server.database(LARGE);
  const url = await db.reader();
  const proxy = await startFaultyProxy(url);
  const project = await pipelineOf(db, proxy.url, { large: {} });
  vi.stubEnv('STARLIFT_BATCH_BYTES', '900000');
  vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '1.5');
  // One piece stalls, so that the run is sure to need the snapshot again.
  proxy.plan('silence', 200_000);
  const running = project.run();
  await until(() => !proxy.faultsLeft());
  await db.sql(`update large set v = 'moved to another page' where id % 3 = 0; commit;
    select pg_terminate_backend(pid) from (select pid from pg_stat_activity
      where usename = '${new URL(url).username}' order by xact_start limit 1) holder`);
  expect((await running).sources.large).toMatchObject({ files: 3, read: 8000 });
  await project.expectSame();
});
