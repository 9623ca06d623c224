// What only MySQL and MariaDB have. contract.ci.ts tests what they share with Postgres.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { AccessError, StarliftError } from '../../engine/errors.js';
import { literal } from '../../engine/sql/quote.js';
import { hasMysql, READER_PASSWORD, startMysql } from '../support/source-mysql.js';
import type { MysqlDatabase, MysqlServer } from '../support/source-mysql.js';
import { until } from '../support/until.js';
import { startFaultyProxy } from './contract-proxy.js';
import { failureOf, idsOf, inSnapshot, linesOf, open, recordsOf, selectionOf } from './contract-reading.js';

const folder = mkdtempSync(join(tmpdir(), 'starlift-test-'));
const file = (name: string) => join(folder, name);
afterAll(() => rmSync(folder, { recursive: true }));

function certify(name: string, ...more: string[]) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${name}.key`)];
  const subject = ['-subj', `/CN=${name}`, '-out', file(`${name}.crt`)];
  execFileSync('openssl', ['req', '-x509', ...key, ...subject, ...more], { stdio: 'ignore' });
}
const SIGNED = ['-CA', file('authority.crt'), '-CAkey', file('authority.key')];
certify('authority');
certify('stranger');
certify('server', ...SIGNED, '-addext', 'subjectAltName=IP:127.0.0.1');
certify('holder', ...SIGNED);

/** A server that is set up as unhelpfully as a real one may be. Like a replica, it refuses users' writes. */
const OPTIONS = [
  ...['--default-time-zone=-08:00', '--sql-mode=ANSI,PAD_CHAR_TO_FULL_LENGTH,TRADITIONAL', '--read-only'],
  ...['--character-set-server=latin1', '--transaction-isolation=READ-UNCOMMITTED', '--local-infile=1'],
  '--init-connect=set names latin1, sql_select_limit = 2, sql_auto_is_null = 1',
  // MySQL keeps a session's status there.
  '--performance-schema=ON',
  ...[`--ssl-ca=${file('authority.crt')}`, `--ssl-cert=${file('server.crt')}`, `--ssl-key=${file('server.key')}`],
];

describe.for(['mariadb', 'mysql'] as const)('%s', (flavour) => {
  if (!hasMysql(flavour)) return void test.skip('is not installed');
  let server: MysqlServer;
  let db: MysqlDatabase;
  async function newDatabase() {
    const made = await server.createDatabase();
    await made.query("set sql_mode = ''");
    return made;
  }
  beforeAll(async () => {
    server = await startMysql(flavour, OPTIONS);
    db = await newDatabase();
    return server.stop;
  });
  const readAll = (selection) => inSnapshot(db.url, selection, (connection) => recordsOf(connection, selection));

  test("no setting of the server's changes a value or shortens a table", async () => {
    await db.query(`create table plain (id int, at timestamp(6) null, code char(5), word text charset utf8mb4);
      insert into plain values (1, '2024-03-31 10:00:00.123456', 'a', '𝄞'), (2, null, '', ''), (3, null, null, null)`);
    expect(await readAll(selectionOf('plain', { at: 'timestamptz', code: 'text', word: 'text' }))).toEqual([
      { id: 1, at: '2024-03-31 10:00:00.123456Z', code: 'a', word: '𝄞' },
      { id: 2, at: null, code: '', word: '' },
      { id: 3, at: null, code: null, word: null },
    ]);
  });

  test('numbers and booleans are bare, and a declared type decides how the others are spelled', async () => {
    await db.query(`create table spelled (id int(5) zerofill, zip int(5) zerofill, yes tinyint(1), flags bit(4), ratio float,
        tags set('a', 'b'), doc text, bytes varbinary(2), token binary(16));
      insert into spelled values (7, 501, 1, b'0101', 0.1, 'a,b', '{"a":\\n1.10}', x'AB00', unhex(repeat('0f', 16)))`);
    const types = { zip: 'text', yes: 'boolean', flags: 'text', ratio: 'float', tags: 'text[]', doc: 'json' };
    const selection = selectionOf('spelled', { ...types, bytes: 'blob', token: 'uuid' });
    expect(await inSnapshot(db.url, selection, (connection) => linesOf(connection, selection))).toEqual([
      '{"id":7,"zip":"00501","yes":true,"flags":"0101","ratio":0.1,"tags":["a","b"],"doc":{"a": 1.10},' +
        String.raw`"bytes":"\\xAB\\x00","token":"${'0f'.repeat(16)}"}`,
    ]);
  });

  test("a backslash or a question mark in a query's literal is text", async () => {
    const text = String.raw`C:\new\' or 1 = 1 -- ? :id ` + '\\';
    const query = `select 1 as id, ${literal(text)} as v # a comment`;
    expect(await readAll(selectionOf(undefined, { v: 'text' }, { query }))).toEqual([{ id: 1, v: text }]);
  });

  test('a table may be quoted either way, and be in another database', async () => {
    await db.query('create table `a.``b` (id int, `é"``` int); insert into `a.``b` values (1, 2)');
    for (const table of ['"a.`b"', '`a.``b`', `${db.name}."a.\`b"`])
      expect(await readAll(selectionOf(table, { 'é"`': 'integer' }))).toEqual([{ id: 1, 'é"`': 2 }]);
  });

  test('a row that needs several packets arrives whole', async () => {
    await db.query(
      "create table large (id int, v longtext); insert into large values (1, repeat('ab', 9e6)), (2, 'c')",
    );
    const [first, second] = await readAll(selectionOf('large', { v: 'text' }));
    expect([first.v === 'ab'.repeat(9e6), second.v]).toEqual([true, 'c']);
  });

  test('a table without snapshots is read, with a warning, and the others still share one', async () => {
    await db.query(`create table old (id int) engine MyISAM; create table new (id int);
      insert into old values (1); insert into new values (1)`);
    const [old, recent] = [selectionOf('old'), selectionOf('new')];
    const connection = await open(db.url);
    expect((await connection.describe(old, 1e9)).warnings).toEqual([expect.stringContaining('stored by MyISAM')]);
    expect((await connection.describe(recent, 1e9)).warnings).toEqual([]);
    await connection.begin([old, recent]);
    await db.query('insert into new values (2)');
    expect([await idsOf(connection, old), await idsOf(connection, recent)]).toEqual([[1], [1]]);
  });

  test('a table that is replaced while the snapshot waits for another is read as it then is', async () => {
    await db.query('create table busy (id int); create table live (id int); create table next (id int)');
    const locker = await db.connect();
    await locker.query('lock tables busy write');
    const connection = await open(db.url);
    const begun = connection.begin([selectionOf('busy'), selectionOf('live')]);
    await until(async () => (await db.query('show processlist')).some(({ State }) => /metadata lock/.test(`${State}`)));
    await db.query('insert into next values (1), (2); rename table live to former, next to live');
    await locker.query('unlock tables');
    await begun;
    expect(await idsOf(connection, selectionOf('live'))).toEqual([1, 2]);
  });

  test('a table that was rebuilt after the snapshot began is a fault to retry', async () => {
    await db.query('create table held (id int); create table rebuilt (id int); insert into rebuilt values (1)');
    const connection = await open(db.url);
    await connection.begin([selectionOf('held')]);
    await db.query('alter table rebuilt force, algorithm = copy');
    const error = await failureOf(idsOf(connection, selectionOf('rebuilt')));
    expect(error.message).toContain('Table definition has changed');
    expect(error).not.toBeInstanceOf(StarliftError);
  });

  test.for(['timestamp', 'datetime', 'date'])('rows whose %s cursor is zero are always read', async (type) => {
    const selection = selectionOf(`zero_${type}`, {}, { cursor: 'at' });
    const next = () => inSnapshot(db.url, selection, (connection) => connection.nextCursor(selection));
    const since = async () => {
      const rows = { kind: 'since', cursor: (await next())! } as const;
      return inSnapshot(db.url, selection, (connection) => idsOf(connection, selection, rows));
    };
    await db.query(
      `create table zero_${type} (id int, at ${type} null, key (at)); insert into zero_${type} values (1, 0)`,
    );
    expect(await next()).toBeNull();
    // An hour before this is earlier than any timestamp.
    await db.query(`insert into zero_${type} values (2, '1970-01-01 00:00:01')`);
    expect(await since()).toEqual([1, 2]);
    await db.query(`insert into zero_${type} values (3, '2024-03-31 10:00:00')`);
    expect(await since()).toEqual([1, 3]);
  });

  test('a cursor at a date without a day loses no row', async () => {
    await db.query("create table vague (id int, at datetime); insert into vague values (1, '2024-03-00')");
    const selection = selectionOf('vague', {}, { cursor: 'at' });
    const cursor = (await inSnapshot(db.url, selection, (connection) => connection.nextCursor(selection)))!;
    await db.query("insert into vague values (2, '2024-03-02')");
    const read = (connection) => idsOf(connection, selection, { kind: 'since', cursor });
    expect(await inSnapshot(db.url, selection, read)).toContain(2);
  });

  test("a datetime that is in the future only by the server's clock does not become the cursor", async () => {
    await db.query(`create table local (id int, at datetime);
      insert into local values (1, now() - interval 9 hour), (2, now() - interval 2 hour)`);
    const selection = selectionOf('local', {}, { cursor: 'at' });
    const [{ at }] = await db.query('select at from local where id = 1');
    expect(await inSnapshot(db.url, selection, (connection) => connection.nextCursor(selection))).toBe(at);
  });

  test('with the process right, the cursor stays before an open transaction', async () => {
    const own = await newDatabase();
    await own.query(`create table slow (id int, at timestamp(6) default now(6)); grant process on *.* to ${own.name}`);
    const writer = await own.connect();
    await writer.query('begin; insert into slow (id) values (1)');
    await own.query('insert into slow (id) values (2)');
    const selection = selectionOf('slow', {}, { cursor: 'at' });
    const cursor = (await inSnapshot(own.url, selection, (connection) => connection.nextCursor(selection)))!;
    await writer.query('commit; insert into slow values (3, now() - interval 30 minute)');
    const read = (connection) => idsOf(connection, selection, { kind: 'since', cursor, overlap: 0 });
    expect(await inSnapshot(own.url, selection, read)).toEqual([1, 2]);
  });

  test('an unsigned cursor keeps its last digit, and may be less than its overlap', async () => {
    await db.query(`create table counted (id int, n bigint unsigned, key (n));
      insert into counted values (1, 3), (2, 18446744073709551613), (3, 18446744073709551614), (4, ~0)`);
    const selection = selectionOf('counted', {}, { cursor: 'n' });
    await inSnapshot(db.url, selection, async (connection) => {
      const cursor = (await connection.nextCursor(selection))!;
      expect(await idsOf(connection, selection, { kind: 'since', cursor, overlap: 1 })).toEqual([3, 4]);
      expect(await idsOf(connection, selection, { kind: 'since', cursor: '3', overlap: 9 })).toEqual([1, 2, 3, 4]);
    });
  });

  test('the catalog gives a type that holds each column, and says what it leaves out', async () => {
    const [own, other] = [await newDatabase(), await newDatabase()];
    const types = {
      'tinyint(1)': 'boolean',
      'tinyint unsigned': 'smallint',
      'int unsigned': 'bigint',
      'bigint unsigned': 'decimal(20,0)',
      'decimal(12,2)': 'decimal(12,2)',
      'decimal(65,30)': 'text',
      'bit(1)': 'boolean',
      'bit(9)': 'bigint',
      "enum('blob', 'unsigned')": 'text',
      year: 'smallint',
      'datetime(6)': 'timestamp',
      'timestamp null on update current_timestamp': 'timestamptz',
      'varbinary(9)': 'blob',
      point: 'blob',
    };
    await own.query(`create table typed (${Object.keys(types).map((type, at) => `c${at} ${type}`)});
      create table gone (id int); create view broken as select id from gone; drop table gone;
      grant select on ${other.name}.* to ${own.name}`);
    const { tables, leftOut } = await (await open(own.url)).catalog();
    expect(tables.map(({ table }) => table)).toEqual(['typed']);
    expect(tables[0].columns.map(({ type }) => type)).toEqual(Object.values(types));
    expect(tables[0].columns.filter(({ isStamped }) => isStamped).map(({ name }) => name)).toEqual(['c11']);
    expect(leftOut.map(({ name }) => name)).toEqual(['broken', other.name]);

    await other.query('create table more (id int)');
    const all = await (await open(own.url.replace(/\w+$/, ''))).catalog();
    expect(all.tables.map(({ table }) => table).sort()).toEqual([`${own.name}.typed`, `${other.name}.more`].sort());
  });

  test("the catalog sees rights that come from a role, and a trigger's stamp", async () => {
    const own = await newDatabase();
    const role = `${own.name}_role`;
    await own.query(`create table noted (id int, at datetime, seen datetime);
      create trigger stamp before update on noted for each row set new.at = greatest(now(), new.seen);
      revoke select on ${own.name}.* from ${own.name};
      create role ${role}; grant select, trigger on ${own.name}.* to ${role}; grant ${role} to ${own.name};
      set default role ${role} ${flavour === 'mysql' ? 'to' : 'for'} ${own.name}`);
    const { tables } = await (await open(own.url)).catalog();
    expect(tables[0].columns.map(({ isStamped }) => isStamped)).toEqual([false, true, false]);
  });

  test('a table that is swapped for another has a new stamp', async () => {
    await db.query('create table current (id int)');
    const connection = await open(db.url);
    const stamp = async () => (await connection.describe(selectionOf('current'), 1e9)).stamp;
    const before = await stamp();
    // The server notes when a table was made in whole seconds.
    await sleep(1100);
    await db.query('create table fresh like current; rename table current to stale, fresh to current');
    expect(await stamp()).not.toBe(before);
  });

  test('the right to select some columns is enough to read those', async () => {
    const other = await newDatabase();
    await other.query(`create table staff (id int, pay int); insert into staff values (1, 2);
      grant select (id) on staff to ${db.name}`);
    const connection = await open(db.url);
    const [allowed, denied] = [{}, { pay: 'integer' }].map((more) => selectionOf(`${other.name}.staff`, more));
    expect(Object.keys((await connection.describe(allowed, 1e9)).types)).toEqual(['id']);
    expect(await readAll(allowed)).toEqual([{ id: 1 }]);
    await expect(connection.describe(denied, 1e9)).rejects.toThrow(/'pay'[^]*grant select/);
  });

  describe('TLS', () => {
    const root = `sslrootcert=${file('authority.crt')}`;
    const status = `${flavour === 'mysql' ? 'performance' : 'information'}_schema.session_status`;
    async function usesTls(url: string) {
      const query = `select length(variable_value) as id from ${status} where variable_name = 'Ssl_cipher'`;
      return (await idsOf(await open(url), selectionOf(undefined, {}, { query })))[0] > 0;
    }

    test.for([
      ['', true],
      ['sslmode=disable', false],
      ['ssl-mode=DISABLED', false],
      ['sslmode=allow', false],
      ['ssl-mode=REQUIRED', true],
      [`sslmode=verify-full&${root}`, true],
      [`ssl-mode=VERIFY_IDENTITY&ssl-ca=${file('authority.crt')}`, true],
    ] as const)('is used as the URL says (%#)', async ([parameters, expected]) => {
      expect(await usesTls(`${db.url}?${parameters}`)).toBe(expected);
    });

    test('a certificate from another authority, or for another name, is refused', async () => {
      const byName = db.url.replace('127.0.0.1', 'localhost');
      expect(await usesTls(`${byName}?sslmode=verify-ca&${root}`)).toBe(true);
      for (const url of [
        `${byName}?sslmode=verify-full&${root}`,
        `${db.url}?sslrootcert=${file('stranger.crt')}`,
        `${db.url}?sslmode=verify-ca`,
      ]) {
        const error = await failureOf(open(url));
        expect([error.name, error.message]).toEqual(['AccessError', expect.stringContaining('TLS failed')]);
      }
    });

    test("a user may need a certificate of the client's", async () => {
      const own = await newDatabase();
      await own.query(`alter user ${own.name} require x509`);
      await expect(open(own.url)).rejects.toThrow(AccessError);
      expect(await usesTls(`${own.url}?sslcert=${file('holder.crt')}&sslkey=${file('holder.key')}`)).toBe(true);
    });

    test.for(['sslmode=strict', 'useSSL=true', 'ssl={"rejectUnauthorized":true}'])(
      '%s is not ignored',
      async (text) => {
        const { message } = await failureOf(open(`${db.url}?${text}`));
        expect(message).toMatch(/^The database shop \(SHOP_URL\): its URL has an unknown/);
        expect(message).not.toContain(READER_PASSWORD);
      },
    );
  });

  test('the client does not offer to send its own files', async () => {
    const proxy = await startFaultyProxy(db.url);
    await open(proxy.url);
    const [LOCAL_FILES, PROTOCOL_41] = [128, 512];
    expect(proxy.greeting().readUInt32LE(4) & (LOCAL_FILES | PROTOCOL_41)).toBe(PROTOCOL_41);
  });

  test('a password may hold any character, also at a first login without TLS', async () => {
    const own = await newDatabase();
    await own.query(`alter user ${own.name} identified by 'a@b:c#d?e/é'`);
    const url = own.url.replace(READER_PASSWORD, 'a@b:c#d?e%2Fé');
    expect((await (await open(`${url}?sslmode=disable`)).catalog()).name).toBe(own.name);
  });

  test.runIf(flavour === 'mariadb')('a server without TLS is used only if the URL allows that', async () => {
    const plain = await startMysql(flavour, ['--skip-ssl']);
    onTestFinished(plain.stop);
    const { url, name } = await plain.createDatabase();
    expect((await (await open(url)).catalog()).name).toBe(name);
    await expect(open(`${url}?sslmode=require`)).rejects.toThrow(/TLS failed: Server does not support/);
  });
});
