import { readFileSync } from 'node:fs';
import pMap from 'p-map';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readLog } from '../../engine/delta/delta-log.js';
import { withSession } from '../../engine/duckdb/session.js';
import { forgetHistory } from '../../engine/lake/forget-history.js';
import { syncDeltaTable } from '../../engine/lake/sync-delta-table.js';
import { literal } from '../../engine/sql/quote.js';
import { localCopies, removeFiles } from '../../engine/storage/files.js';
import { storeOf } from '../../engine/storage/stores.js';
import { assertOwnFolder } from '../../engine/targets/delta/assert-own-folder.js';
import { stageDeltaFiles } from '../../engine/targets/delta/stage-delta-files.js';
import { tracesInFiles } from '../pipeline/traces.js';
import { KINDS, pausePoint, usePlaces } from '../storage/places.js';
import { readDelta, readDeltaTables, readPlainParquet, runPython } from '../support/python.js';
import { slowCases } from '../support/slow.js';

const { fresh, tree, write } = usePlaces();

const stage = (stagingFolder, query, partitionBy = []) =>
  withSession(async (session) => {
    const columns = await session.describe(query);
    const files = await stageDeltaFiles(session, {
      query,
      columns,
      partitionBy,
      stagingFolder,
      place: stagingFolder,
      prefix: 'run7',
    });
    return { columns, partitionBy, files };
  });
const follow = (folder, wanted) => withSession((session) => syncDeltaTable(session, folder, wanted));
const sync = (folder, table) => follow(folder, async () => table);
const logOf = (folder) => withSession((session) => readLog(session, folder));
const dataFiles = async (folder) => (await tree(folder)).filter((path) => !path.startsWith('_delta_log/'));
const pathsOf = (table) => table.files.map((file) => file.path).sort();
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);

async function expectExactly(folder, table) {
  expect([...(await logOf(folder)).files.keys()].sort()).toEqual(pathsOf(table));
  expect(await dataFiles(folder)).toEqual(pathsOf(table));
}

describe.each(KINDS)('on %s', (kind) => {
  const staged = (query, partitionBy?) => stage(fresh(kind), query, partitionBy);

  test('readers get awkward partition values back', async () => {
    const values = [
      null,
      'null',
      'NULL',
      '__HIVE_DEFAULT_PARTITION__',
      'a/b\\c',
      '..',
      ' a=b ',
      '%41+#?*',
      `"'\n`,
      'é東京😀',
    ];
    const long = ['x'.repeat(300), `${'x'.repeat(300)}y`, '😀'.repeat(100)];
    const rows = [...values, ...long].map((city, id) => ({ id, city, year: 2000 + (id % 2) }));
    const list = rows.map((row) => `(${Object.values(row).map(literal)})`);
    const folder = fresh(kind);
    await sync(folder, await staged(`from (values ${list}) t(id, city, year)`, ['year', 'city']));
    expect(byId(await readDelta(folder))).toEqual(rows);
    const plain = byId(await readPlainParquet(folder));
    expect(plain).toHaveLength(rows.length);
    // Arrow unescapes before it looks for the word for null, and over-long values are cut in folder names.
    expect(plain.slice(0, values.length).toSpliced(3, 1)).toEqual(rows.slice(0, values.length).toSpliced(3, 1));
  });

  test('a table is appended to, reshaped and emptied, one entry each time', async () => {
    const [folder, staging] = [fresh(kind), fresh(kind)];
    const expectTable = async (version, rows) => {
      const [[table], plain] = await Promise.all([readDeltaTables([folder]), readPlainParquet(folder)]);
      expect([table.version, byId(table.rows), byId(plain)]).toEqual([version, rows, rows]);
      return table;
    };
    await sync(folder, await stage(staging, 'select 1 as id where false'));
    const first = await stage(staging, 'select 1 as id');
    expect(await tree(staging)).toEqual([expect.stringMatching(/^run7.*\.staged$/)]);
    await sync(folder, first);
    const both = { ...first, files: [...first.files, ...(await stage(staging, 'select 2 as id')).files] };
    await sync(folder, both);
    await sync(folder, both);
    await expectTable(2, [{ id: 1 }, { id: 2 }]);

    await sync(folder, await stage(staging, `select 3::bigint as id, 'x' as part`, ['part']));
    expect((await expectTable(3, [{ id: 3, part: 'x' }])).partitionBy).toEqual(['part']);

    const empty = await stage(staging, `select 3::bigint as id, 'x' as part where false`, ['part']);
    await sync(folder, empty);
    await sync(folder, empty);
    expect((await expectTable(4, [])).columns).toEqual(['id', 'part']);
    expect(await tree(staging)).toEqual([]);
  });

  test('checkpoints stand in for the entries before them', async () => {
    const folder = fresh(kind);
    const all = await staged(`select range as id, nullif('p ' || range, 'p 3') as part from range(13)`, ['part']);
    for (let count = 1; count <= 12; count++) await sync(folder, { ...all, files: all.files.slice(0, count) });
    await removeFiles(
      (await tree(folder)).filter((path) => /0\d\.json$/.test(path)).map((path) => `${folder}/${path}`),
    );
    await sync(folder, all);
    await expectExactly(folder, all);
    await assertOwnFolder(folder);
    const [{ version, rows }] = await readDeltaTables([folder]);
    const expected = Array.from({ length: 13 }, (_, id) => ({ id, part: id === 3 ? null : `p ${id}` }));
    expect([version, byId(rows)]).toEqual([12, expected]);
  });

  test('a crash at any storage call is mended by the next sync', async () => {
    const store = await storeOf(fresh(kind));
    let callsLeft = Infinity;
    for (const method of ['move', 'putIfAbsent', 'remove']) {
      const real = store[method];
      const call = (...args) => (callsLeft-- > 0 ? real(...args) : Promise.reject(new Error('crash')));
      const spy = vi.spyOn(store, method).mockImplementation((...args) =>
        // A crash may also come between two moves of one call.
        method === 'move' ? pMap(args[0], async (move) => (await call([move]))[0], { concurrency: 1 }) : call(...args),
      );
      onTestFinished(() => spy.mockRestore());
    }
    const folder = fresh(kind);
    let crashes = 0;
    for (let crashed = true; crashed; crashes += Number(crashed)) {
      const table = await staged('select range as id, range as part from range(2)', ['part']);
      callsLeft = crashes;
      crashed = await sync(folder, table).then(
        () => false,
        (error) => error.message === 'crash',
      );
      callsLeft = Infinity;
      await sync(folder, table);
      await expectExactly(folder, table);
    }
    expect(crashes).toBeGreaterThan(3);
  });

  test.each(['still staged', 'swept'])('a late waker rolls nothing back when its files are %s', async (state) => {
    const folder = fresh(kind);
    const [old, current] = [await staged('select 1 as id'), await staged('select 2 as id')];
    const point = pausePoint();
    const wanted = vi.fn(async () => current).mockImplementationOnce(() => point.pause().then(() => old));
    const late = follow(folder, wanted);
    await point.reached;
    await sync(folder, current);
    if (state === 'swept') await removeFiles([old.files[0].staged]);
    point.wake();
    await late;
    await expectExactly(folder, current);
    expect((await logOf(folder)).version).toBe(0);
  });

  test.each([3, ...slowCases(0)])(
    'the log is trimmed, and a writer that slept since version %i does not get in',
    async (asleep) => {
      const folder = fresh(kind);
      const all = await staged('select range as id, range as part from range(23)', ['part']);
      const stale = await staged('select -1::bigint as id, -1::bigint as part', ['part']);
      const upTo = (count) => ({ ...all, files: all.files.slice(0, count) });
      for (let count = 1; count <= asleep; count++) await sync(folder, upTo(count));
      const point = pausePoint();
      const late = follow(
        folder,
        vi.fn(async () => all).mockImplementationOnce(() => point.pause().then(() => stale)),
      );
      await point.reached;
      for (let count = asleep + 1; count <= 23; count++) await sync(folder, upTo(count));
      const before = await tree(folder);
      point.wake();
      await late;
      expect(await tree(folder)).toEqual(before);
      expect(before.flatMap((path) => /(\d\d)\.json$/.exec(path)?.[1] ?? []).map(Number)).toEqual(
        Array.from({ length: 13 }, (_, index) => 10 + index),
      );
      const [{ version, rows }] = await readDeltaTables([folder]);
      expect([version, rows.length]).toEqual([22, 23]);
    },
  );

  test('racing writers make one entry', async () => {
    const [folder, table] = [fresh(kind), await staged('select range as id, range as part from range(5)', ['part'])];
    await pMap([1, 2, 3, 4], () => sync(folder, table));
    await expectExactly(folder, table);
    expect((await logOf(folder)).version).toBe(0);
  });

  test('a lost file is reported, and not committed', async () => {
    const [folder, table] = [fresh(kind), await staged('select 1 as id')];
    await removeFiles([table.files[0].staged]);
    await expect(sync(folder, table)).rejects.toThrow(/belongs to the table but is gone/);
    expect(await tree(folder)).toEqual([]);
  });

  test('files may be staged in the other kind of storage', async () => {
    const folder = fresh(kind);
    const table = await stage(fresh(KINDS.find((other) => other !== kind)), 'select 1 as id');
    await sync(folder, table);
    await expectExactly(folder, table);
    const [copy] = await localCopies([`${folder}/${table.files[0].path}`], fresh());
    expect(readFileSync(copy)).toHaveLength(table.files[0].size);
  });

  test("another writer's folder is refused", async () => {
    const [own, delta, data] = [fresh(kind), fresh(kind), fresh(kind)];
    await write(`${own}/.DS_Store`);
    await assertOwnFolder(own);
    await sync(own, await staged('select 1 as id'));
    await assertOwnFolder(own);
    await runPython(
      `import deltalake, pyarrow\nresult = deltalake.write_deltalake(args, pyarrow.table({'a': [1]}))`,
      delta,
    );
    await expect(assertOwnFolder(delta)).rejects.toThrow(/a Delta table that Starlift did not write/);
    await write(`${data}/year=1/part-0.parquet`);
    await expect(assertOwnFolder(data)).rejects.toThrow(/such as year=1\/part-0.parquet/);
  });
});

test("forgetting leaves nothing of another tool's files, statistics and checkpoints", async () => {
  const [folder, staging] = [fresh(), fresh()];
  const files = await pMap(['secret', 'b', 'c'], (name) => stage(staging, `select '${name}' as name`));
  const having = (...indexes) => ({ ...files[0], files: indexes.flatMap((index) => files[index].files) });
  const forget = (table) => withSession((session) => forgetHistory(session, folder, async () => table));
  await sync(folder, having(0, 1));
  await forget(having(0, 1));
  expect((await logOf(folder)).version).toBe(0);

  const optimize = `import deltalake
table = deltalake.DeltaTable(args)
table.optimize.z_order(['name'])
table.optimize.z_order(['name'])
result = table.create_checkpoint()`;
  await runPython(optimize, folder);
  await sync(folder, having(2));
  expect((await tracesInFiles([folder], ['secret'])).length).toBeGreaterThan(3);
  await forget(having(2));
  expect(await tracesInFiles([folder], ['secret'])).toEqual([]);
  await expectExactly(folder, having(2));
  await assertOwnFolder(folder);
  expect(await readDelta(folder)).toEqual([{ name: 'c' }]);
});

test.each([{ 'delta.appendOnly': 'true' }, { 'delta.logRetentionDuration': 'interval 30 days' }])(
  'the log of a table with %j is not trimmed',
  async (properties) => {
    const folder = fresh();
    const all = await stage(fresh(), 'select range as id, range as part from range(21)', ['part']);
    await sync(folder, { ...all, files: all.files.slice(0, 1) });
    const alter = 'import deltalake\nresult = deltalake.DeltaTable(args[0]).alter.set_table_properties(args[1])';
    await runPython(alter, [folder, properties]);
    for (let count = 2; count <= 21; count++) await sync(folder, { ...all, files: all.files.slice(0, count) });
    expect((await tree(folder)).filter((path) => path.endsWith('.json'))).toHaveLength(22);
  },
);

test('deltalake reads every type, as a column and as a partition', async () => {
  const instant = '2024-01-02 03:04:05.678000+00:00';
  const uuid = '5d9c3e16-933a-47c5-86cb-8af1c0b666ae';
  const scalars = [
    [`timestamp '2024-01-02 03:04:05.678'`, instant],
    [`timestamptz '2024-01-02 05:04:05.678+02'`, instant],
    [`date '2024-02-29'`, '2024-02-29'],
    [`time '10:00:01.5'`, '10:00:01.5'],
    [`'${uuid}'::uuid`, uuid],
    ['interval 3 day', '3 days'],
    [`'b,)'::enum('a', 'b,)')`, 'b,)'],
    [`'{"a":1}'::json`, '{"a":1}'],
    ['255::utinyint', 255],
    ['18446744073709551615::ubigint', '18446744073709551615'],
    ['12345678901234567890123::hugeint', '12345678901234567890123'],
    ['-0.05::decimal(5,2)', '-0.05'],
    ['1.5e30::double', 1.5e30],
    ['true', true],
    ['null::integer', null],
  ];
  const nested = [
    [
      `[{'a "b", c': timestamptz '2024-01-02 03:04:05.678', 'd': ['${uuid}'::uuid]}]`,
      [{ 'a "b", c': instant, d: [uuid] }],
    ],
    [`map {'k': [1, 2]::utinyint[2]}`, [['k', [1, 2]]]],
  ];
  const cases = [
    ...scalars.map((entry) => [...entry, ['v']]),
    ...[...scalars, ...nested].map((entry) => [...entry, []]),
  ];
  const folders = await pMap(cases, async ([value, , partitionBy]) => {
    const folder = fresh();
    await sync(folder, await stage(fresh(), `select 1 as id, ${value} as v`, partitionBy));
    return folder;
  });
  expect((await readDeltaTables(folders)).map((table) => table.rows)).toEqual(cases.map(([, v]) => [{ id: 1, v }]));
});

test('hundreds of partitions get one file each', async () => {
  const { files } = await stage(fresh(), 'select range as id, range % 300 as part from range(30000)', ['part']);
  expect(files.map((file) => file.rows)).toEqual(Array(300).fill(100));
});

test.each([
  [['nope'], /no column "nope". Choose from id, tags/],
  [['tags'], /"tags" is a INTEGER\[\]/],
  [['id', 'id'], /twice/],
])('partition_by %j is refused', (partitionBy, message) =>
  expect(stage(fresh(), 'select 1 as id, [1] as tags', partitionBy)).rejects.toThrow(message),
);
