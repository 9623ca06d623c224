// What every kind of database must do. contract-runs.ci.ts has the same servers under whole pipelines.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { AccessError, StarliftError } from '../../engine/errors.js';
import type { Selection } from '../../engine/sources/source-kind.js';
import { freePort } from '../../worker/embedded/ports.js';
import { until } from '../support/until.js';
import { FAULTS, startFaultyProxy } from './contract-proxy.js';
import { failureOf, idsOf, inSnapshot, linesOf, open, PLACE_NAME, recordsOf, selectionOf } from './contract-reading.js';
import { onEachServer, type SourceDatabase } from './servers.js';

afterEach(() => void vi.unstubAllEnvs());

onEachServer((server) => {
  let db: SourceDatabase;
  beforeAll(async () => {
    db = await server.database();
    await db.sql(`create table digit (id int primary key);
      insert into digit values (3), (1), (4), (0), (5), (9), (2), (6), (8), (7)`);
  });
  const readAll = (selection: Selection) => inSnapshot(db.url, selection, (each) => recordsOf(each, selection));
  const describeNow = async (selection: Selection) => (await open(db.url)).describe(selection, 1e9);

  describe('a whole read', () => {
    test('gives the declared columns of each row as a line of JSON, the same each time', async () => {
      await db.sql(`create table item (id int, name text, price decimal(6,2), sold boolean, day date,
          at ${server.instant}, noted ${server.local}, secret text);
        insert into item values
          (1, 'a "b"\n\té 𝄞', -1.25, true, '2024-03-31', '2024-03-31 10:00:00.123456', '2024-03-31 02:30:00.000001', 's'),
          (2, '', null, false, null, null, null, 's'), (3, null, null, null, null, null, null, 's')`);
      const times = { day: 'date', at: 'timestamptz', noted: 'timestamp' };
      const selection = selectionOf('item', { name: 'text', price: 'decimal(6,2)', sold: 'boolean', ...times });
      const empty = { price: null, day: null, at: null, noted: null };
      expect(await readAll(selection)).toEqual([
        {
          ...{ id: 1, name: 'a "b"\n\té 𝄞', price: -1.25, sold: true, day: '2024-03-31' },
          ...{ at: '2024-03-31 10:00:00.123456Z', noted: '2024-03-31 02:30:00.000001' },
        },
        { id: 2, name: '', sold: false, ...empty },
        { id: 3, name: null, sold: null, ...empty },
      ]);
      const lines = () => inSnapshot(db.url, selection, (connection) => linesOf(connection, selection));
      expect(await lines()).toEqual(await lines());
    });

    test('takes a view, a query or an empty table', async () => {
      await db.sql('create view low as select id from digit where id < 2; create table bare (id int)');
      const query = String.raw`with high as (select id from digit where id > 8) select id, 'a\' as v from high; -- end`;
      expect(await readAll(selectionOf('low'))).toEqual([{ id: 0 }, { id: 1 }]);
      expect(await readAll(selectionOf(undefined, { v: 'text' }, { query }))).toEqual([{ id: 9, v: 'a\\' }]);
      expect(await readAll(selectionOf('bare'))).toEqual([]);
    });

    test('has each row in one piece, and with a limit the first rows by key', async () => {
      const selection = selectionOf('digit');
      await inSnapshot(db.url, selection, async (connection) => {
        const ids = [];
        for (const piece of (await connection.describe(selection, 1)).pieces)
          ids.push(...(await idsOf(connection, selection, { kind: 'all', piece })));
        expect(ids.sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
        expect(await idsOf(connection, selection, { kind: 'all', limit: 3 })).toEqual([0, 1, 2]);
      });
    });
  });

  describe('a snapshot', () => {
    test('shows all tables as they were when it began', async () => {
      await db.sql(`create table buyer (id int); create table sale (id int);
        insert into buyer values (1); insert into sale values (1)`);
      const [buyers, sales] = [selectionOf('buyer'), selectionOf('sale', {}, { cursor: 'id' })];
      const connection = await open(db.url);
      await connection.begin([buyers, sales]);
      await db.sql('insert into buyer values (2); insert into sale values (2)');
      expect(await idsOf(connection, buyers)).toEqual([1]);
      await db.sql('insert into buyer values (3); insert into sale values (3); delete from sale where id = 1');
      expect(await connection.nextCursor(sales)).toBe('1');
      expect(await idsOf(connection, sales)).toEqual([1]);
    });

    test('keeps a table from being emptied until it ends', async () => {
      await db.sql('create table kept (id int); insert into kept values (1)');
      const connection = await open(db.url);
      await connection.begin([selectionOf('digit'), selectionOf('kept')]);
      const emptied = (await db.session())('truncate table kept');
      await until(db.isBlocked);
      expect(await idsOf(connection, selectionOf('kept'))).toEqual([1]);
      await connection.close();
      await emptied;
    });
  });

  describe('a description', () => {
    test('keeps its stamp while rows change, and not once a column has another type', async () => {
      await db.sql(`create table shape (id int, v int, at ${server.local})`);
      const selection = selectionOf('shape', { v: 'text' }, { cursor: 'at' });
      const first = await describeNow(selection);
      expect(Object.keys(first.types).sort()).toEqual(['at', 'id', 'v']);
      await db.sql('insert into shape values (1, 2, null); update shape set v = 3');
      expect(await describeNow(selection)).toEqual(first);
      await db.sql(server.retype('shape', 'v', 'text'));
      const second = await describeNow(selection);
      expect(second.types).toEqual({ ...first.types, v: 'text' });
      expect(second.stamp).not.toBe(first.stamp);
    });

    test.for<[string, Selection]>([
      ['nowhere', selectionOf('nowhere')],
      ['colour', selectionOf('digit', { colour: 'text' })],
      ['changed', selectionOf('digit', {}, { cursor: 'changed' })],
      ['size', selectionOf(undefined, { size: 'text' }, { query: 'select id from digit' })],
      ['word', selectionOf(undefined, {}, { query: "select id, concat('a', id) as word from digit", cursor: 'word' })],
      ['syntax', selectionOf(undefined, {}, { query: 'select id from digit where' })],
    ])('names what is wrong, and its place: %s', async ([name, selection]) => {
      const error = await failureOf(describeNow(selection));
      expect(error).toBeInstanceOf(StarliftError);
      expect(error.message).toMatch(new RegExp(`^${selection.place}.*${name}`));
    });
  });

  describe('a cursor', () => {
    let count = 0;
    /** A table with these cursors, whose rows are numbered from 1. */
    async function tableOf(type: string, ...values: string[]) {
      const table = `moving${++count}`;
      const selection = selectionOf(table, {}, { cursor: 'at' });
      await db.sql(`create table ${table} (id int, at ${type}); create index ${table}_at on ${table} (at)`);
      for (const [at, value] of values.entries()) await db.sql(`insert into ${table} values (${at + 1}, ${value})`);
      return (overlap?: string | number) =>
        inSnapshot(db.url, selection, async (connection) => {
          const cursor = await connection.nextCursor(selection);
          return cursor === null ? null : idsOf(connection, selection, { kind: 'since', cursor, overlap });
        });
    }

    test.for(['instant', 'local'] as const)('of %s time keeps microseconds, ties and nulls', async (type) => {
      const times = ['09:00:00.000001', '09:00:00.000002', '10:00:00.000001', '10:00:00.000002', '10:00:00.000002'];
      const since = await tableOf(server[type], ...times.map((time) => `'2024-03-31 ${time}'`), 'null');
      expect(await since('0s')).toEqual([4, 5, 6]);
      expect(await since()).toEqual([2, 3, 4, 5, 6]);
    });

    test('of dates reads the day before as well', async () => {
      const since = await tableOf('date', "'2024-03-29'", "'2024-03-30'", "'2024-03-31'");
      expect([await since(), await since('0s')]).toEqual([[2, 3], [3]]);
    });

    test('of integers is exact beyond what a double holds', async () => {
      const since = await tableOf('bigint', '9007199254740991', '9007199254740992', '9007199254740993', 'null');
      expect(await since()).toEqual([3, 4]);
      expect(await since(1)).toEqual([2, 3, 4]);
      await expect(since('1h')).rejects.toThrow(/overlap.*1h/);
    });

    test.for(['instant', 'local'] as const)('of %s time passes over a row in the future', async (type) => {
      const tomorrow = new Date(Date.now() + 86_400_000).toISOString().slice(0, 10);
      const since = await tableOf(server[type], "'2024-01-01'", "'2024-03-31'", `'${tomorrow} 23:00:00'`);
      expect(await since()).toEqual([2, 3]);
    });

    test('is null while no row has one', async () => {
      expect(await (await tableOf('int'))()).toBeNull();
      expect(await (await tableOf(server.instant, 'null'))()).toBeNull();
    });
  });

  describe('a connection', () => {
    /** A hundred rows of 1 MB, far more than the buffers on the way can hold. */
    const query = "select a.id * 10 + b.id as id, concat(a.id, b.id, repeat('x', 1000000)) as v from digit a, digit b";
    const large = selectionOf(undefined, { v: 'text' }, { query });
    const expectRetry = (error: Error) => {
      expect(error).not.toBeInstanceOf(StarliftError);
      expect(error.message).not.toMatch(new RegExp(`${server.password}|did not fail`));
    };
    async function startReading(url: string, signal?: AbortSignal) {
      const connection = await open(url, signal);
      await connection.begin([large]);
      const chunks = connection.read(large, { kind: 'all' })[Symbol.asyncIterator]();
      let bytes = (await chunks.next()).value.length;
      return async () => {
        for await (const chunk of { [Symbol.asyncIterator]: () => chunks }) bytes += chunk.length;
        return bytes;
      };
    }

    test('takes no more from the server than its reader does, and a slow reader is no silence', async () => {
      vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '0.4');
      const proxy = await startFaultyProxy(db.url);
      const finish = await startReading(proxy.url);
      await sleep(600);
      expect(proxy.bytesPassed()).toBeLessThan(50e6);
      expect(await finish()).toBeGreaterThan(100e6);
    });

    test.for(FAULTS)('that fails in mid-read by %s gives a fault to retry', async (fault) => {
      vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '0.4');
      const proxy = await startFaultyProxy(db.url);
      proxy.plan(fault, 5e6);
      expectRetry(await failureOf(startReading(proxy.url).then((finish) => finish())));
      expect(proxy.faultsLeft()).toBe(0);
    });

    test('that the server ends gives a fault to retry, in a read or between two', async () => {
      const idle = await open(db.url);
      await idle.begin([selectionOf('digit')]);
      const finish = await startReading(db.url);
      await db.killReaders();
      expectRetry(await failureOf(finish()));
      expectRetry(await failureOf(idsOf(idle, selectionOf('digit'))));
    });

    test('to a server that has gone since the last one gives a fault to retry', async () => {
      const proxy = await startFaultyProxy(db.url);
      await open(proxy.url);
      proxy.stop();
      expectRetry(await failureOf(open(proxy.url)));
    });

    test('waits for a query that is only slow', async () => {
      vi.stubEnv('STARLIFT_SOURCE_SILENCE_SECONDS', '0.4');
      const query = `select id from digit where id = 1 and ${server.sleep(1)} <> '1'`;
      expect(await idsOf(await open(db.url), selectionOf(undefined, {}, { query }))).toEqual([1]);
    });

    test('ends at an abort', async () => {
      const controller = new AbortController();
      const finish = await startReading(db.url, controller.signal);
      controller.abort();
      await expect(finish()).rejects.toThrow(/abort/);
    });

    test('that is refused names the database, and never the password', async () => {
      for (const url of [
        db.url.replace(server.password, `${server.password}-not`),
        db.url.replace(/\/\w+(?=\?|$)/, '/missing'),
        db.url.replace(/:\d+\/\w+/, `:${await freePort()}/other`),
      ]) {
        const error = await failureOf(open(url));
        expect(error).toBeInstanceOf(AccessError);
        expect(error.message).toContain(PLACE_NAME);
        expect(error.message).not.toContain(server.password);
      }
      const { message } = await failureOf(open(db.url.replace(server.password, `${server.password}/x`)));
      expect(message).toContain(`${PLACE_NAME}: its URL`);
      expect(message).not.toContain(server.password);
    });
  });

  test('the catalog has keys and types with which each table can be read', async () => {
    const own = await server.database();
    await own.sql(`create table place (country char(2), code int, name varchar(9) not null, primary key (code, country));
      create table visit (note int unique, ticket bigint not null unique, code int, country char(2), at ${server.instant},
        foreign key (code, country) references place (code, country));
      create index visit_at on visit (at);
      create view names as select name from place;
      insert into place values ('NO', 1, 'Oslo'); insert into visit values (null, 5, 1, 'NO', null)`);
    const connection = await open(own.url);
    const { tables } = await connection.catalog();
    const [names, place, visit] = ['names', 'place', 'visit'].map((name) => tables.find((each) => each.name === name)!);
    expect(tables).toHaveLength(3);
    expect(names).toMatchObject({ isView: true, key: [] });
    expect(place).toMatchObject({ isView: false, key: ['code', 'country'], foreignKeys: [] });
    expect(visit).toMatchObject({
      key: ['ticket'],
      foreignKeys: [{ columns: ['code', 'country'], table: place.table, references: ['code', 'country'] }],
    });
    expect(visit.columns).toMatchObject([
      { name: 'note', type: 'integer', isNullable: true },
      { name: 'ticket', type: 'bigint', isNullable: false, isIndexed: true },
      { name: 'code' },
      { name: 'country', isIndexed: false },
      { name: 'at', type: 'timestamptz', isIndexed: true, isStamped: false },
    ]);
    for (const { table, columns: fields, key } of tables)
      expect(await linesOf(connection, { place: table, table, fields, key })).toHaveLength(1);
  });
});
