import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { AccessError, DefinitionError } from '../../engine/errors.js';
import { SnapshotLost } from '../../engine/sources/source-kind.js';
import { query } from '../support/query.js';
import { SOURCE_PASSWORD, sourcePostgres } from '../support/source-postgres.js';
import { until } from '../support/until.js';
import { idsOf, linesOf, open, openTransaction, recordsOf, select } from './postgres-reading.js';

let server, db, reader;
beforeAll(async () => {
  server = await sourcePostgres();
  db = await server.database();
  reader = await db.reader();
});
afterAll(() => server?.stop());

const filled = (name, rows = 3) =>
  db.sql(`create table ${name} (id int primary key, v text);
    insert into ${name} select n, 'row ' || n from generate_series(1, ${rows}) n`);
const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const waitsForLock = (count = 1) =>
  until(async () => (await db.sql('select from pg_locks where not granted')).length >= count);

describe('values', () => {
  test("are spelled the same whatever the role's settings are", async () => {
    const url = await db.reader();
    const settings = `timezone='Asia/Kolkata' datestyle='German' intervalstyle=iso_8601 extra_float_digits=-3
      bytea_output=escape client_encoding=LATIN1 standard_conforming_strings=off`.split(/\s+/);
    const cases = [
      ['int8', '-9223372036854775808', 'bigint', '-9223372036854775808'],
      ['float8', '0.30000000000000004', 'double', '0.30000000000000004'],
      ['float8', '-Infinity', 'double', '"-Infinity"'],
      ['numeric', 'NaN', 'decimal(9,2)', '"NaN"'],
      ['numeric', `${'9'.repeat(50)}.10`, 'text', `"${'9'.repeat(50)}.10"`],
      ['money', '-1234.5', 'decimal(19,2)', '-1234.50'],
      ['bool', 'f', 'boolean', 'false'],
      ['bool', 't', 'boolean', 'true'],
      ['date', '2024-03-31', 'date', '"2024-03-31"'],
      ['timestamp', '2024-03-31 10:00:00.123456', 'timestamp', '"2024-03-31 10:00:00.123456"'],
      ['timestamptz', '2024-03-31 10:00:00.000001+02', 'timestamptz', '"2024-03-31 08:00:00.000001Z"'],
      ['timestamptz', 'infinity', 'timestamptz', '"infinity"'],
      ['interval', '1 mon 2 sec', 'text', '"1 mon 00:00:02"'],
      ['bytea', '\\x00ff5c', 'blob', String.raw`"\\x00\\xff\\x5c"`],
      ['bytea', '', 'blob', '""'],
      ['text', '\\x', 'blob', String.raw`"\\x5c\\x78"`],
      ['text', '', 'text', '""'],
      ['text', '\\N', 'text', String.raw`"\\N"`],
      ['text', null, 'text', 'null'],
      ['char(3)', 'é', 'text', '"é  "'],
      ['json', '{"a":\n\t"\\n\\\\"}', 'json', String.raw`{"a":  "\n\\"}`],
      ['jsonb', '{"a": 1.10}', 'text', String.raw`"{\"a\": 1.10}"`],
      ['text[]', '{"a\\"b",NULL,""}', 'text[]', String.raw`["a\"b",null,""]`],
      ['bit(3)', '010', 'integer', '"2"'],
      ['int[]', '{1,2}', 'text', '"{1,2}"'],
    ];
    await db.sql(`create table spelled (${cases.map(([type], index) => `c${index} ${type}`)});
      ${settings.map((setting) => `alter role ${new URL(url).username} set ${setting};`).join('')}`);
    await db.sql(
      `insert into spelled values (${cases.map((_, index) => `$${index + 1}`)})`,
      cases.map(([, value]) => value),
    );
    const selection = select('spelled', Object.fromEntries(cases.map(([, , type], index) => [`c${index}`, type])));
    expect(await linesOf(await open(url), selection)).toEqual([
      `{${cases.map(([, , , json], index) => `"c${index}":${json}`)}}`,
    ]);
  });

  test('keep every character, in rows of any size', async () => {
    await db.sql(`create table characters as select n as id, chr(n) || repeat(chr(n), n % 3) as v from generate_series(1, 300) n
      union all select 301, repeat(chr(1), 1000000) union all select 302, repeat('😀"\\', 300000)`);
    expect(await recordsOf(await open(reader), select('characters'))).toEqual(await db.sql('table characters'));
  });

  test('of a LATIN1 database arrive as UTF-8', async () => {
    const latin = await server.database(
      `create table t as select 1 as id, convert_from('\\xe9ff', 'LATIN1') as v`,
      'encoding LATIN1',
    );
    expect(await recordsOf(await open(latin.url), select('t'))).toEqual([{ id: 1, v: 'éÿ' }]);
  });
});

describe('faults', () => {
  test('of a URL name the database and not the password', async () => {
    const failures = [reader.replace('disable', 'sometimes'), reader.replace('@', 'x@'), server.urlOf('absent')];
    for (const url of failures) {
      const error = await open(url).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(url.includes('sometimes') ? DefinitionError : AccessError);
      expect(error.message).toMatch(/^The database shop \(SHOP_URL\)/);
      expect(error.message).not.toMatch(new RegExp(`STARLIFT_DATABASE_URL|${SOURCE_PASSWORD}`));
    }
  });

  test('row security that could hide rows is refused, also behind a query', async () => {
    await filled('guarded');
    await db.sql('alter table guarded enable row level security; create policy few on guarded using (id = 1)');
    const connection = await open(reader);
    await expect(connection.describe(select('guarded'), 1e9)).rejects.toThrow(/row-level security.*\n.*bypassrls/);
    await expect(linesOf(connection, select(undefined, undefined, { query: 'table guarded' }))).rejects.toThrow(
      AccessError,
    );
    expect(await idsOf(await open(await db.reader('bypassrls')), select('guarded'))).toEqual([1, 2, 3]);
  });

  test('a query cannot write', async () => {
    await db.sql('create sequence tickets');
    const writing = select(undefined, undefined, { query: `select nextval('tickets') as id, '' as v; -- next` });
    await expect(linesOf(await open(db.url), writing)).rejects.toThrow(/read-only transaction/);
  });
});

describe('snapshots', () => {
  test('the pieces of a partitioned table have each row once, while it changes', async () => {
    await db.sql(`create table parted (id int, v text) partition by range (id);
      create table parted_small partition of parted for values from (0) to (500);
      create table parted_large partition of parted default;
      insert into parted select n, repeat('x', 100) from generate_series(1, 4000) n`);
    const [holder, selection] = [await open(reader), select('parted')];
    const { pieces } = await holder.describe(selection, 150_000);
    expect(pieces).toHaveLength(4);
    await db.sql(`insert into parted select n, 'late' from generate_series(4001, 5000) n`);
    const snapshot = await holder.begin([selection]);
    await db.sql(`update parted set v = 'moved', id = id + 10000 where id % 2 = 0`);
    const ids: number[] = [];
    for (const piece of pieces) {
      const joiner = await open(reader);
      await joiner.join!(snapshot!, selection);
      ids.push(...(await idsOf(joiner, selection, { kind: 'all', piece })));
    }
    expect(ids.sort((a, b) => a - b)).toEqual(upTo(5000));

    await holder.close();
    await until(async () => !(await db.sql(`select from pg_ls_dir('pg_snapshots')`)).length);
    await expect((await open(reader)).join!(snapshot!, selection)).rejects.toThrow(SnapshotLost);
  });

  test('a role that may read only some columns reads them in one piece', async () => {
    const url = await db.reader();
    await filled('partly', 1000);
    const role = new URL(url).username;
    await db.sql(`revoke select on partly from ${role}; grant select (id) on partly to ${role}`);
    const [connection, selection] = [await open(url), select('partly', { id: 'integer' })];
    await expect(connection.describe(select('partly'), 1)).rejects.toThrow(AccessError);
    await connection.begin([selection]);
    const { pieces } = await connection.describe(selection, 1);
    expect(pieces).toHaveLength(1);
    expect(await idsOf(connection, selection, { kind: 'all', piece: pieces[0] })).toEqual(upTo(1000));
  });

  test.each([
    ['reloaded', 'truncate reloaded; insert into reloaded values (7)'],
    ['swapped', 'insert into spare values (7); alter table swapped rename to old; alter table spare rename to swapped'],
  ])('a table that is %s as the snapshot begins is not taken for empty', async (name, change) => {
    await filled(name);
    await db.sql(`create table if not exists spare (like ${name})`);
    const writer = await openTransaction(db.url, change);
    const [connection, selection] = [await open(reader), select(undefined, undefined, { query: `table ${name}` })];
    const begun = connection.begin([selection]);
    await waitsForLock();
    await writer.query('commit');
    await begun;
    expect(await idsOf(connection, selection)).toEqual([7]);
  });

  test('a reader does not wait for ever behind an ALTER that waits for the snapshot', async () => {
    await filled('altered');
    const holder = await open(reader);
    const snapshot = await holder.begin([select('altered')]);
    const altering = db.sql('alter table altered add column w int');
    await waitsForLock();
    await expect((await open(reader)).join!(snapshot!, select('altered'))).rejects.toThrow(SnapshotLost);
    await holder.close();
    await altering;
  });

  test('the stamp changes with what changes rows unseen, and with nothing else', async () => {
    await db.sql(`create type mood as enum ('sad'); create table stamped (id int, v mood) partition by list (id);
      create table stamped_1 partition of stamped for values in (1)`);
    const connection = await open(reader);
    const stampAfter = async (sql) => {
      await db.sql(sql);
      return (await connection.describe(select('stamped'), 1e9)).stamp;
    };
    const stamps = [await stampAfter('')];
    expect(await stampAfter(`insert into stamped values (1); alter table stamped add w int; analyze`)).toBe(stamps[0]);
    for (const change of [
      'truncate stamped_1',
      'create table stamped_2 partition of stamped for values in (2)',
      'alter table stamped detach partition stamped_1; alter table stamped attach partition stamped_1 for values in (1)',
      `alter table stamped drop v, add v mood default 'sad'`,
      `alter type mood rename value 'sad' to 'glad'`,
    ])
      stamps.push(await stampAfter(change));
    expect(new Set(stamps).size).toBe(6);
  });

  test('a standby serves pieces and cursors, and once it is down is worth another try', async () => {
    await filled('replicated', 1000);
    const standby = await server.standby();
    const url = reader.replace(`:${server.port}/`, `:${standby.port}/`);
    try {
      expect(await query(url, 'select pg_is_in_recovery() as is')).toEqual([{ is: true }]);
      const [holder, joiner, selection] = [
        await open(url),
        await open(url),
        select('replicated', undefined, { cursor: 'id' }),
      ];
      await joiner.join!((await holder.begin([selection]))!, selection);
      const { pieces, stamp } = await holder.describe(selection, 30_000);
      expect(stamp).toBe((await (await open(reader)).describe(selection, 1e9)).stamp);
      const read = (connection, piece) => idsOf(connection, selection, { kind: 'all', piece });
      expect([...(await read(holder, pieces[0])), ...(await read(joiner, pieces[1]))]).toEqual(upTo(1000));
      expect(await holder.nextCursor(selection)).toBe('1000');
    } finally {
      await standby.stop();
    }
    await expect(open(url)).rejects.toMatchObject({ name: 'Error', message: expect.stringContaining('ECONNREFUSED') });
  });
});

describe('cursors', () => {
  const columns = { id: 'integer' };
  async function nextOf(url, selection, last?) {
    const connection = await open(url);
    await connection.begin([selection]);
    return connection.nextCursor(selection, last).finally(() => connection.close());
  }
  const since = async (selection, cursor, overlap) =>
    idsOf(await open(reader), selection, { kind: 'since', cursor, overlap });

  test.each(['timestamp', 'timestamptz', 'date'])('a %s in the future does not pin the cursor', async (type) => {
    await db.sql(`create table future_${type} (id int, at ${type});
      insert into future_${type} values (1, '2024-01-01'), (2, '2024-03-01'), (3, '2999-01-01'), (4, 'infinity'), (5, null)`);
    const selection = select(`future_${type}`, columns, { cursor: 'at' });
    const cursor = await nextOf(reader, selection);
    await db.sql(`insert into future_${type} values (6, '2024-03-02')`);
    expect(await since(selection, cursor, '1h')).toEqual([2, 3, 4, 5, 6]);
  });

  test.each([
    ['timestamptz', 'now()'],
    ['timestamp', `now() at time zone 'America/Denver'`],
  ])('a %s is held back for a transaction that has not yet written, if the role sees it', async (type, now) => {
    const table = `held_${type}`;
    await db.sql(`create table ${table} (id int, at ${type} default (${now}))`);
    const late = await openTransaction(db.url, 'select 1');
    await db.sql(`insert into ${table} values (2)`);
    const selection = select(table, columns, { cursor: 'at' });
    const cursor = await nextOf(await db.reader('in role pg_read_all_stats'), selection);
    await late.query(`insert into ${table} values (1); commit`);
    expect(await since(selection, cursor, 0)).toEqual([1, 2]);
  });

  test.each(['id', 'at'])('the cursor %s is held back for a transaction that has written, for any role', async (by) => {
    const table = `written_${by}`;
    await db.sql(`create table ${table} (id serial, at timestamptz default now())`);
    const insert = `insert into ${table} default values`;
    await db.sql(insert);
    await db.sql(insert);
    const late = await openTransaction(db.url, insert);
    await db.sql(insert);
    const selection = select(table, columns, { cursor: by });
    const cursor = await nextOf(reader, selection);
    await late.query('commit');
    expect(await since(selection, cursor, 0)).toEqual([2, 3, 4]);
    expect(await since(selection, await nextOf(reader, selection, cursor), 0)).toEqual([4]);
  });
});

test('the catalog has keys, types and stamped columns, and says what the role cannot read', async () => {
  const shop = await server.database(`
    create domain price as numeric(9,2); create domain dear as price; create schema hidden; create table hidden.t ();
    create table "Order" (id int, day date, note text, primary key (day, id) include (note)) partition by range (day);
    create table order_all partition of "Order" default;
    create table line (code text not null unique, maybe int unique, id int, day date, cost dear, exact numeric,
      tags varchar(5)[], made timestamptz, "changed.at" timestamp(3), foreign key (id, day) references "Order" (id, day));
    comment on table line is 'One item';
    create function touch() returns trigger language plpgsql as
      $$ begin if new.made = old.made then new."changed.at" := now(); end if; return new; end $$;
    create trigger touch before update on line for each row execute function touch();
    create view lines as select code from line`);
  const { name, tables, leftOut } = await (await open(await shop.reader())).catalog();
  expect(name).toBe(shop.name);
  expect(leftOut).toEqual([{ name: 'hidden.t', reason: 'the role may not read it' }]);
  expect(tables).toMatchObject([
    { table: 'public."Order"', name: 'Order', key: ['day', 'id'], foreignKeys: [] },
    {
      table: 'public.line',
      comment: 'One item',
      key: ['code'],
      foreignKeys: [{ columns: ['id', 'day'], table: 'public."Order"', references: ['id', 'day'] }],
    },
    { table: 'public.lines', isView: true, key: [] },
  ]);
  const { columns } = tables[1]!;
  expect(columns.map(({ type }) => type).join(' ')).toBe(
    'text integer integer date decimal(9,2) text text[] timestamptz timestamp',
  );
  const those = (flag) => columns.filter((column) => column[flag]).map((column) => column.name);
  expect([those('isStamped'), those('isIndexed')]).toEqual([['changed.at'], ['code', 'maybe']]);
});
