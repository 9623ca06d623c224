// Where other loaders lose rows: whole pipelines, on each kind of database.
import { randomUUID } from 'node:crypto';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { workbench } from '../pipeline/project.js';
import { FAULTS, startFaultyProxy } from './contract-proxy.js';
import { REJECTED, valueCases } from './contract-values.js';
import { onEachServer } from './servers.js';

let bench: Awaited<ReturnType<typeof workbench>>;
beforeAll(async () => {
  bench = await workbench();
  return bench.close;
});
afterEach(() => void vi.unstubAllEnvs());

/** A pipeline that copies each source, whose name is that of its table, to the fact `all_<name>`. */
function pipelineOf(url: string, sources: Record<string, object>) {
  const variable = `SHOP_${randomUUID().slice(0, 8).toUpperCase()}`;
  vi.stubEnv(variable, url);
  const entries = Object.entries(sources);
  return {
    databases: { shop: { url_env: variable } },
    sources: Object.fromEntries(
      entries.map(([table, more]) => [table, { database: 'shop', table, key: 'id', ...more }]),
    ),
    facts: Object.fromEntries(entries.map(([table]) => [`all_${table}`, { sql: `select * from ${table}` }])),
  };
}

const idsAndValues = (table: string) => `select id, v from ${table} order by id`;

onEachServer((server) => {
  test('each value arrives exactly or is a reject', async () => {
    const db = await server.database();
    const cases = valueCases(server.name);
    const values = cases.flatMap(([stored, declared, values], at) =>
      Object.entries(values).map(([sql, text]) => ({
        column: `c${at}`,
        sql,
        text,
        name: `${stored} ${sql} as ${declared}`,
      })),
    );
    if (server.name === 'postgres') await db.sql("create type mood as enum ('sad', '')");
    await db.sql(`create table odd (id int, ${cases.map(([stored], at) => `c${at} ${stored}`)});
      ${values.map(({ column, sql }, id) => `insert into odd (id, ${column}) values (${id}, ${sql})`).join(';')}`);
    const columns = { id: 'integer', ...Object.fromEntries(cases.map(([, declared], at) => [`c${at}`, declared])) };
    const project = await bench.project(pipelineOf(db.url, { odd: { columns, max_rejected: 100 } }));
    const { sources } = await project.run();

    const rows = await project.sql(`select id, ${cases.map((_, at) => `c${at}::text`)} from {s}.all_odd`);
    const rejects = await project.sql(`select "column", raw from starlift.rejects where pipeline = '{s}'`);
    const found = values.map(({ column, text, name }, id) => {
      const isRejected = rejects.some((reject) => reject.column === column && JSON.parse(reject.raw).id === id);
      const value = isRejected ? REJECTED : rows.find((row) => row.id === id)?.[column];
      return [name, text?.startsWith('json:') ? `json:${JSON.stringify(JSON.parse(value))}` : value];
    });
    expect(found).toEqual(values.map(({ name, text }) => [name, text]));
    expect(sources.odd).toMatchObject({ read: values.length, loaded: rows.length, rejected: rejects.length });
  });

  test('a cursor misses no change within its overlap, and a reconcile finds the rest', async () => {
    const db = await server.database();
    const tables = { by_instant: server.instant, by_local: server.local };
    const names = Object.keys(tables);
    const onBoth = async (sql: string, run = db.sql) => {
      for (const table of names) await run(sql.replaceAll('{t}', table));
    };
    for (const [table, type] of Object.entries(tables))
      await db.sql(`create table ${table} (id int, v text, at ${type})`);
    await onBoth(`insert into {t} values (1, 'old', '2024-03-01'), (2, 'to delete', '2024-03-01'),
      (3, 'to rekey', '2024-03-01'), (4, 'no cursor', null), (5, 'future', '2037-01-01'),
      (6, 'highest', '2024-03-31 10:00:00.999999')`);
    const source = { cursor: 'at', columns: { id: 'integer', v: 'text' } };
    const sourcesWith = (more = {}) => Object.fromEntries(names.map((table) => [table, { ...source, ...more }]));
    const project = await bench.project(pipelineOf(db.url, sourcesWith()));
    async function expectSource(lingering: object[] = []) {
      for (const table of names) {
        const expected = [...(await db.sql(idsAndValues(table))), ...lingering];
        expect(await project.sql(idsAndValues(`{s}.all_${table}`))).toEqual(expected.sort((a, b) => a.id - b.id));
      }
    }

    // This transaction is open during the first run, and its row is at the very start of the overlap.
    const late = await db.session();
    await late('begin');
    await onBoth("insert into {t} values (7, 'late', '2024-03-31 09:00:00.999999')", late);
    await project.run();
    await expectSource();
    await late('commit');

    await onBoth(`insert into {t} values (8, 'tie', '2024-03-31 10:00:00.999999'), (9, 'new, no cursor', null);
      update {t} set v = 'changed' where id = 4; delete from {t} where id = 2;
      update {t} set id = 10, at = '2024-03-31 10:00:01' where id = 3`);
    // By this session's clock the row is hours behind the cursor, but it is a later moment.
    const western = await db.session();
    await western(server.setZone('-08:00'));
    await western("insert into by_instant values (11, 'western', '2024-03-31 02:30:00')");
    const { sources } = await project.run();
    await expectSource([
      { id: 2, v: 'to delete' },
      { id: 3, v: 'to rekey' },
    ]);
    // All but the old row.
    expect([sources.by_instant.read, sources.by_local.read]).toEqual([8, 7]);

    await onBoth("insert into {t} values (12, 'far too late', '2024-03-02')");
    await project.redeploy(pipelineOf(db.url, sourcesWith({ reconcile_every: '0.001s' })));
    await project.run();
    await expectSource();
  });

  test('no order arrives without its customer, while both are being written', async () => {
    const db = await server.database();
    await db.sql('create table customers (id int primary key); create table orders (id int primary key)');
    const columns = { id: 'integer' };
    const project = await bench.project(
      pipelineOf(db.url, { customers: { columns }, orders: { columns, cursor: 'id' } }),
    );
    const writer = await db.session();
    let id = 0;
    const write = () =>
      writer(`begin; insert into customers values (${++id}); insert into orders values (${id}); commit`);
    await write();
    let isRunning = true;
    const writing = (async () => {
      while (isRunning) await write();
    })();
    await project.run().finally(() => (isRunning = false));
    await writing;
    const [[customers, orders]] = await project.rows(
      'select (select max(id) from {s}.all_customers) a, (select max(id) from {s}.all_orders) b',
    );
    expect(orders).toBe(customers);
    // Rows were written both before and after the snapshot.
    expect(orders).toBeGreaterThan(1);
    expect(orders).toBeLessThan(id);
  });

  test('a read that is cut or goes silent is retried, and a dropped or retyped column is named', async () => {
    vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '0.4');
    const db = await server.database();
    const rows = Array.from({ length: 200 }, (_, id) => `(${id}, ${id}, repeat('x', 10000))`);
    await db.sql(`create table notes (id int, v int, body ${server.longText}); insert into notes values ${rows}`);
    const proxy = await startFaultyProxy(db.url);
    const project = await bench.project(
      pipelineOf(proxy.url, { notes: { columns: { id: 'integer', v: 'integer', body: 'text' } } }),
    );
    const expectSource = async () =>
      expect(await project.sql(idsAndValues('{s}.all_notes'))).toEqual(await db.sql(idsAndValues('notes')));
    for (const fault of FAULTS.filter((each) => each !== 'reset')) proxy.plan(fault, 1e6);
    await project.run();
    expect(proxy.faultsLeft()).toBe(0);
    await expectSource();

    await db.sql(server.retype('notes', 'v', 'smallint'));
    expect((await project.run()).warnings).toContainEqual(expect.stringMatching(/"v".*smallint/));
    await db.sql('alter table notes drop column body');
    await expect(project.run()).rejects.toThrow(/sources\.notes.* column "body"/);
    await expectSource();
  });
});
