import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { AccessError } from '../../engine/errors.js';
import { query } from '../support/query.js';
import { sourcePostgres } from '../support/source-postgres.js';
import { until } from '../support/until.js';
import { open, openTransaction, recordsOf, select } from './postgres-reading.js';

let server, db;
let count = 0;
beforeAll(async () => {
  // No such standby exists, so a commit that asks for one is in the log but stays invisible.
  server = await sourcePostgres({ synchronous_standby_names: 'absent', synchronous_commit: 'off' });
  db = await server.database();
});
afterAll(() => server?.stop());
afterEach(() => vi.unstubAllEnvs());

const plain = (name) => `create table ${name} (id int primary key, v text);`;
const slotsNamed = (slot) => db.sql('select * from pg_replication_slots where slot_name = $1', [slot]);
const waiting = (event) => db.sql('select pid from pg_stat_activity where wait_event = $1', [event]);

/** Follows tables as runs do. Each run gives the records of each table's changed keys, or `whole`. */
function follower(selections, url = db.url) {
  const slot = `slot_${++count}`;
  const positions = new Map();
  onTestFinished(() =>
    db.sql('select pg_drop_replication_slot(slot_name) from pg_replication_slots where slot_name = $1', [slot]),
  );
  async function run({ tables = selections, publishes = true, meanwhile = async () => {} } = {}) {
    const connection = await open(url);
    try {
      await connection.log!.follow(slot, tables);
      await connection.begin(tables);
      await meanwhile();
      const asked = tables.map((selection) => ({ selection, since: positions.get(selection) }));
      const changes = await connection.log!.changes(slot, asked);
      const read: unknown[] = [];
      for (const [index, { keys, why }] of changes.tables.entries())
        read.push(keys ? await recordsOf(connection, tables[index], { kind: 'keys', keys }) : (why ?? 'whole'));
      if (publishes) {
        for (const selection of tables) positions.set(selection, changes.position);
        await connection.log!.advance(slot, changes.position);
      }
      return [...read, ...changes.warnings];
    } finally {
      await connection.close();
    }
  }
  return { slot, run };
}

test('changed keys give their rows or deletions, again and again until they are published', async () => {
  await db.sql(`create table items (skipped text, id int, kind text, v text, primary key (kind, id));
    insert into items select '', n, 'a"\\,é', 'old' from generate_series(1, 4) n`);
  const kind = 'a"\\,é';
  const { run } = follower([select('items', { id: 'integer', kind: 'text', v: 'text' }, { key: ['id', 'kind'] })]);
  expect(await run()).toEqual(['whole']);
  await db.sql(`begin; update items set v = 'new' where id = 1; update items set id = 5 where id = 2;
    delete from items where id = 3; savepoint s; delete from items; rollback to s; commit`);
  const expected = [
    { id: 2, kind, __op: 'd' },
    { id: 3, kind, __op: 'd' },
    { id: 1, kind, v: 'new' },
    { id: 5, kind, v: 'old' },
  ];
  const byOrder = ([records]) => records.sort((a, b) => Number(!a.__op) - Number(!b.__op) || a.id - b.id);
  expect(byOrder(await run({ publishes: false }))).toEqual(expected);
  expect(byOrder(await run())).toEqual(expected);
  expect(await run()).toEqual([[]]);
});

test('a key that changes only in case, or is stored out of line, is followed', async () => {
  await db.sql(`create extension citext; create table names (id citext primary key, v text);
    alter table names alter id set storage external; insert into names values ('ann', 'x'), (repeat('k', 2500), 'x')`);
  const { run } = follower([select('names', { id: 'text', v: 'text' })]);
  await run();
  await db.sql(`update names set id = 'Ann' where id = 'ann'`);
  expect(await run()).toEqual([
    [
      { id: 'ann', __op: 'd' },
      { id: 'Ann', v: 'x' },
    ],
  ]);
  await db.sql(`update names set v = 'y' where id <> 'ann'`);
  expect(await run()).toEqual([[{ id: 'k'.repeat(2500), v: 'y' }]]);
});

test('a commit that is in the log before the snapshot can see it comes in the next read', async () => {
  await db.sql(plain('unseen'));
  const { run } = follower([select('unseen')]);
  await run();
  const late = await openTransaction(db.url, `set synchronous_commit = on; insert into unseen values (1, 'late')`);
  const committed = late.query('commit');
  const [{ pid }] = await until(async () => (await waiting('SyncRep')).length && waiting('SyncRep'));
  await db.sql(`insert into unseen values (2, 'prompt')`);
  const meanwhile = () => db.sql(`insert into unseen values (3, 'after')`);
  expect(await run({ meanwhile })).toEqual([[{ id: 2, v: 'prompt' }]]);
  await db.sql('select pg_cancel_backend($1)', [pid]);
  await committed;
  expect((await run())[0]).toEqual(expect.arrayContaining(await db.sql('select * from unseen where id <> 2')));
  expect(await run()).toEqual([[]]);
});

test('a table that joins the publication is not read before those who were writing to it have ended', async () => {
  await db.sql(plain('first') + plain('second') + plain('third'));
  const tables = [select('first'), select('second'), select('third')];
  const { slot, run } = follower(tables);
  await run({ tables: tables.slice(0, 1) });
  for (const [index, name] of ['second', 'third'].entries()) {
    const writer = await openTransaction(db.url, `insert into ${name} values (1)`);
    if (name === 'third') await db.sql(`alter publication ${slot} add table third`);
    let hasBegun = false;
    const running = run({ tables: tables.slice(0, index + 2), meanwhile: async () => void (hasBegun = true) });
    // Longer than a run that did not wait would need to take its snapshot.
    await db.sql('select pg_sleep(0.4)');
    expect(hasBegun).toBe(false);
    await writer.query('commit');
    expect((await running).slice(-2)).toEqual([[], 'whole']);
  }
});

test('a table is read whole after a truncate of a partition, too many changes, or a gap in the log', async () => {
  await db.sql(`create table parted (id int primary key, v text) partition by range (id);
    create table low partition of parted for values from (0) to (10);
    create table high (v text, id int not null); alter table parted attach partition high default;
    insert into parted values (1, 'a'); ${plain('calm')}`);
  const { slot, run } = follower([select('parted'), select('calm')]);
  const after = async (sql) => {
    await db.sql(sql);
    return run();
  };
  await run();
  expect(await after('update parted set id = 11')).toEqual([
    [
      { id: 1, __op: 'd' },
      { id: 11, v: 'a' },
    ],
    [],
  ]);
  expect(await after('truncate high')).toEqual(['whole', []]);
  vi.stubEnv('STARLIFT_MOST_CHANGED_KEYS', '5');
  expect(await after('insert into parted select generate_series(1, 6)')).toEqual(['whole', []]);

  const [lost, changed] = [/slot .* was lost or moved/, /publication .* was changed/].map((why) =>
    expect.stringMatching(why),
  );
  expect(await after(`select pg_drop_replication_slot('${slot}')`)).toEqual([lost, lost]);
  await db.sql('set synchronous_commit = local; insert into calm values (1)');
  expect(await after(`select pg_replication_slot_advance('${slot}', pg_current_wal_lsn())`)).toEqual([lost, lost]);
  await db.sql(`alter publication ${slot} drop table calm; delete from calm`);
  expect(await after(`alter publication ${slot} add table calm`)).toEqual([[], changed]);
  expect(await after(`drop publication ${slot}`)).toEqual([lost, lost]);
  await db.sql(`drop publication ${slot}; insert into calm values (2)`);
  await db.sql(`create publication ${slot} for table parted, calm`);
  // Before version 18 the slot cannot get past the time without a publication, and a second attempt replaces it.
  expect(await run().catch(() => run())).toEqual(Array(2).fill(expect.stringContaining('is read again')));
  expect(await run()).toEqual([[], []]);
});

test('a slot that holds much WAL is warned of, and one that the server has invalidated is replaced', async () => {
  await db.sql(plain('quiet') + plain('busy'));
  const { slot, run } = follower([select('quiet')]);
  await run();
  const grow = `insert into busy select coalesce(max(id), 0) + 1 from busy; select pg_switch_wal();`;
  await db.sql(grow);
  const [{ before }] = await db.sql('select pg_current_wal_lsn() as before');
  vi.stubEnv('STARLIFT_SLOT_WARNING_BYTES', '1000');
  expect(await run()).toEqual([[], expect.stringMatching(`keeps \\d+ MB of WAL for the replication slot ${slot}`)]);
  vi.unstubAllEnvs();
  const passed = 'select confirmed_flush_lsn >= $2 as passed from pg_replication_slots where slot_name = $1';
  expect(await db.sql(passed, [slot, before])).toEqual([{ passed: true }]);

  await db.sql('alter system set max_slot_wal_keep_size = 0');
  await db.sql('select pg_reload_conf()');
  await until(async () => {
    await db.sql(`${grow} checkpoint`);
    return (await slotsNamed(slot))[0].wal_status === 'lost';
  });
  await db.sql('alter system reset max_slot_wal_keep_size');
  await db.sql('select pg_reload_conf()');
  expect(await run()).toEqual([expect.stringMatching(/was lost/)]);
  expect(await run()).toEqual([[]]);
});

test.each([
  ['bare', '(id int, v text)', /has no replica identity/],
  ['deferred', '(id int primary key deferrable, v text)', /has no replica identity/],
  ['other_key', '(id int, v text primary key)', /identifies a row of public.other_key by "v"/],
  [
    'bare_parts',
    '(id int, v text) partition by list (id); create table bare_part partition of bare_parts default',
    /public.bare_part has no replica identity/,
  ],
])('the table %s is refused before it is published, with the statement that mends it', async (name, shape, finding) => {
  await db.sql(`create table ${name} ${shape}; insert into ${name} values (1, 'a')`);
  const { run } = follower([select(name)]);
  const { message } = await run().catch((error) => error);
  expect(message).toMatch(finding);
  await db.sql(`update ${name} set v = 'b'`);
  await db.sql(message.split('run:')[1]);
  await run();
  await db.sql(`delete from ${name}`);
  const warnings = name === 'bare_parts' ? [expect.stringContaining('in a new partition')] : [];
  expect(await run()).toEqual([[{ id: 1, __op: 'd' }], ...warnings]);
});

test('a table whose changes the log would miss is refused', async () => {
  await db.sql(`create unlogged table fleeting (id int primary key, v text); create view seen as table fleeting;
    ${plain('parent')} create table child () inherits (parent);
    create table derived (v text, id int generated always as (length(v)) stored primary key)`);
  const findings = { fleeting: /not in the log/, seen: /not in the log/, parent: /inherits/, derived: /generated/ };
  for (const [name, finding] of Object.entries(findings))
    await expect(follower([select(name)]).run()).rejects.toThrow(finding);
});

test('a role that may not set replication up is given the statements, which are enough', async () => {
  await db.sql(plain('granted') + plain('unwanted'));
  const url = await db.reader();
  const tables = [select('granted'), select('unwanted')];
  const { slot, run } = follower(tables, url);
  const error = await run().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(AccessError);
  await db.sql(error.message.split('database:')[1]);
  await run();
  await db.sql('insert into granted values (1)');
  expect(await run({ tables: tables.slice(0, 1) })).toEqual([[{ id: 1, v: null }]]);

  const publications = () => db.sql('select from pg_publication where pubname = $1', [slot]);
  await (await open(url)).log!.drop(slot);
  expect([await slotsNamed(slot), await publications()]).toEqual([[], [{}]]);
  await (await open(db.url)).log!.drop(slot);
  expect(await publications()).toEqual([]);
});

test('to make a slot waits for a long transaction, can be aborted, and is waited for by the next attempt', async () => {
  await db.sql(plain('awaited'));
  const { slot, run } = follower([select('awaited')]);
  const long = await openTransaction(db.url, 'select pg_current_xact_id()');
  const stop = new AbortController();
  const following = (await open(db.url, stop.signal)).log!.follow(slot, [select('awaited')]);
  await until(async () => (await waiting('transactionid')).length);
  stop.abort(new Error('cancelled'));
  await expect(following).rejects.toThrow('cancelled');
  await until(async () => !(await slotsNamed(slot)).length);

  const earlier = query(db.url, `select pg_create_logical_replication_slot('${slot}', 'pgoutput')`);
  await until(async () => (await waiting('transactionid')).length);
  const running = run();
  await db.sql('select pg_sleep(0.2)');
  await long.query('commit');
  await earlier;
  expect(await running).toEqual(['whole']);
});
