import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { scanParquet } from '../../engine/sql/quote.js';
import { slowCases, slowTest } from '../support/slow.js';
import { APR, deletedOf, FEB, JAN, MAR, snapshot, withSnapshots, VERSIONS } from './snapshots.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const ids = (count) => Array.from({ length: count }, (_, index) => `c${index}`);

slowTest(
  'a member that one snapshot lacks has two versions with a gap, whenever that snapshot comes or goes',
  async () => {
    const project = await bench.project(withSnapshots(), {
      [`in/${MAR}.csv`]: snapshot('A', 'B'),
      [`in/${JAN}.csv`]: snapshot('A', 'B'),
    });
    expect((await project.run()).warnings).toEqual([]);
    const whole = [
      ['A', JAN, null, true, false],
      ['B', JAN, null, true, false],
    ];
    expect(await project.rows(VERSIONS)).toEqual(whole);

    project.write(`in/${FEB}.csv`, snapshot('B'));
    const late = await project.run();
    expect(await project.rows(VERSIONS)).toEqual([
      ['A', JAN, FEB, false, false],
      ['A', MAR, null, true, false],
      whole[1],
    ]);
    project.write(`in/${APR}.csv`, snapshot('A'));
    expect((await project.run()).tables.customer.reason).toMatch(/only the new snapshots were compared$/);
    expect(
      await project.rows(`select city, score, valid_to::text, is_current, is_deleted from {s}.customer where id = 'B'`),
    ).toEqual([['Leeds', 1, APR, false, true]]);
    await project.run({ undo: late.run_id });
    expect(await project.rows(VERSIONS)).toEqual([whole[0], ['B', JAN, APR, false, true]]);
  },
);

test('a new snapshot needs no earlier one, and the state does not grow with snapshots that change nothing', async () => {
  const files = Object.fromEntries([1, 2, 3, 4, 5, 6].map((day) => [`in/2024-01-0${day}.csv`, snapshot(...ids(50))]));
  const project = await bench.project(withSnapshots(), files);
  await project.run();
  const [[parts]] = await project.rows(
    `select state #> '{tables,customer,state,parts}' from starlift.published where pipeline = '{s}'`,
  );
  const stored = await withSession((session) =>
    session.number(`select count(*) from ${scanParquet([join(project.lake, parts[0].path)])}`),
  );
  // Each member, its first row and its last, and the unknown member.
  expect([parts.length, stored]).toEqual([1, 151]);

  for (const file of project.lakeFiles().filter((path) => /silver.*run\d+-/.test(path)))
    writeFileSync(file, 'unreadable');
  project.write(`in/${FEB}.csv`, snapshot(...ids(49)));
  await project.run();
  expect(await deletedOf(project)).toEqual(['c49']);
});

slowTest(
  'a rejected record spares its own member, and one without a readable key spares all of its snapshot',
  async () => {
    const project = await bench.project(withSnapshots(), { [`in/${JAN}.csv`]: snapshot('A', 'B', 'C', 'D') });
    await project.run();
    project.write(`in/${FEB}.csv`, snapshot('A,Leeds,many', 'C', 'D'));
    expect((await project.run()).warnings).toEqual([]);
    expect(await deletedOf(project)).toEqual(['B']);

    for (const unreadable of ['C,Leeds, England,1', 'far too long,Leeds,1']) {
      project.write(`in/${MAR}.csv`, snapshot('A', unreadable));
      expect((await project.run()).warnings.join()).toContain(`the snapshot of ${MAR} deletes nothing`);
      expect(await deletedOf(project)).toEqual(['B']);
    }
    project.write(`in/${MAR}.csv`, snapshot('A', 'C'));
    await project.run();
    const settled = await project.rows(VERSIONS);
    expect(settled).toEqual([
      ['A', JAN, null, true, false],
      ['B', JAN, FEB, false, true],
      ['C', JAN, null, true, false],
      ['D', JAN, MAR, false, true],
    ]);
    // A recompute takes the rejects of earlier runs from Postgres.
    await project.redeploy(withSnapshots({ sql: 'from (select id, city, score, day as _day from customers)' }));
    expect((await project.run()).tables.customer.mode).toBe('recompute');
    expect(await project.rows(VERSIONS)).toEqual(settled);
  },
);

test('a part of a snapshot that is broken throughout is known by its path', async () => {
  const project = await bench.project(withSnapshots(), {
    [`in/${JAN}.csv`]: snapshot('A', 'B'),
    [`in/${FEB}_1.csv`]: snapshot('A'),
    [`in/${FEB}_2.csv`]: snapshot('B,Leeds, England,1'),
  });
  await project.run();
  expect(await deletedOf(project)).toEqual([]);
});

test('snapshots that come through another table stop for a reject, and so does a row without a time', async () => {
  const staged = { facts: { staged: { sql: 'select id, city, score, day from customers' } } };
  const project = await bench.project(
    withSnapshots({ sql: 'select id, city, score, day as _day from staged' }, staged),
    {
      [`in/${JAN}.csv`]: snapshot('A', 'B'),
      [`in/${FEB}.csv`]: snapshot('A', 'B,Leeds,many'),
    },
  );
  await expect(project.run()).rejects.toThrow(/cannot tell a rejected key from a deleted one[^]*through a view/);
  project.write(`in/${FEB}.csv`, snapshot('A', 'B'));
  project.write('in/latest.csv', snapshot('A'));
  await expect(project.run()).rejects.toThrow(/1 key came in rows whose _day is null/);
});

test('a snapshot that was cut short deletes nothing, until max_deleted allows it', async () => {
  const project = await bench.project(withSnapshots(), { [`in/${JAN}.csv`]: snapshot(...ids(202)) });
  await project.run();
  project.write(`in/${FEB}.csv`, snapshot(...ids(100)));
  project.write(`in/${MAR}.csv`, snapshot(...ids(202)));
  await expect(project.run()).rejects.toThrow(`the snapshot of ${FEB} would delete 102 of the 202 keys of customer`);
  rmSync(join(project.dir, `in/${MAR}.csv`));

  await project.redeploy(withSnapshots({ max_deleted: '${most}' }, { params: { most: 1 } }));
  await project.run({ params: { most: 102 } });
  expect(await deletedOf(project)).toHaveLength(102);
  // What was allowed once is not counted again.
  await project.run({ replay: true, params: { most: 1 } });
  project.write(`in/${MAR}.csv`, snapshot(...ids(98)));
  await expect(project.run()).rejects.toThrow(
    'would delete 2 of the 100 keys of customer, which is more than max_deleted (1)',
  );
});

test.each(['postgres', ...slowCases('lake')])(
  'a deleted fact row leaves %s, and a late older row does not bring it back',
  async (target) => {
    const f = {
      sql: 'select id, v from s',
      grain: 'id',
      order_by: 'v',
      deleted: 'v % 10 = 9',
      max_deleted: '50%',
      target,
    };
    const project = await bench.project(idsAndValues({}, { facts: { f } }), {
      'in/1.csv': csv('1,1', '2,1', '3,1', '4,9'),
    });
    const rows = async () => {
      if (target === 'postgres') return valuesOf(project);
      const files = project.lakeFiles().filter((path) => /gold.*run\d+-/.test(path));
      return (await withSession((session) => session.all(`from ${scanParquet(files)} order by 1`))).map((row) =>
        Object.values(row).join(),
      );
    };
    await project.run();
    project.write('in/2.csv', csv('1,9'));
    const deletion = await project.run();
    project.write('in/3.csv', csv('1,5', '4,5'));
    await project.run();
    expect(await rows()).toEqual(['2,1', '3,1']);
    await project.run({ undo: deletion.run_id });
    expect(await rows()).toEqual(['1,5', '2,1', '3,1']);
    project.write('in/4.csv', csv('1,19', '2,9'));
    await expect(project.run()).rejects.toThrow('this run would delete 2 of the 3 keys of f');
  },
);

test("a feed's own is_deleted column gives way to the dimension's", async () => {
  const d = { sql: 'select id, v as is_deleted from s', natural_key: 'id', deleted: 'is_deleted = 1' };
  const project = await bench.project(idsAndValues({}, { facts: {}, dimensions: { d } }), {
    'in/1.csv': csv('1,0', '2,0', '2,1'),
  });
  await project.run();
  expect(await project.rows('select * from {s}.d order by 1')).toEqual([
    [1, false],
    [2, true],
  ]);
});

test('validity columns take other names and a far date, and a renaming changes no key', async () => {
  const references = { ck: { dimension: 'customer', match: 'id', as_of: 'day' } };
  const facts = { seen: { sql: `select id, day + 1 as day from customers union all select 'Z', null`, references } };
  const project = await bench.project(withSnapshots({}, { facts }), {
    [`in/${FEB}.csv`]: snapshot('A', 'B'),
    [`in/${MAR}.csv`]: snapshot('A,York,1'),
    [`in/${APR}.csv`]: snapshot('A'),
  });
  await project.run();
  project.write(`in/${JAN}.csv`, snapshot('A,Hull,1'));
  await project.run();
  const keys = await project.rows('select * from {s}.seen order by 1, 2, 3');

  const validity = { valid_from: 'Start Date', valid_to: 'end_date', is_current: 'latest', open_end: '9999-12-31' };
  const sql = 'select id, city, score, day as _day, 1 as valid_from from customers';
  await project.sql('alter table {s}.customer drop valid_from, drop valid_to, drop is_current, drop is_deleted');
  await project.redeploy(withSnapshots({ sql, validity: { is_deleted: 'gone' } }, { facts, validity }));
  await project.run();
  expect(await project.rows('select * from {s}.seen order by 1, 2, 3')).toEqual(keys);
  expect(
    await project.rows('select id, "Start Date"::text, end_date::text, latest, gone from {s}.customer order by 1, 2'),
  ).toEqual([
    ['A', JAN, FEB, false, false],
    ['A', FEB, MAR, false, false],
    ['A', MAR, APR, false, false],
    ['A', APR, '9999-12-31', true, false],
    ['B', FEB, MAR, false, true],
    ['Z', null, '9999-12-31', true, false],
    [null, null, '9999-12-31', true, false],
  ]);
});

test('an employee points to a manager who comes later, under a foreign key, and follows an undo', async () => {
  const references = { boss: { dimension: 'staff', match: '_boss' } };
  const staff = { sql: 'select id, v as _boss, id * 10 as pay from s', key: 'k', natural_key: 'id', references };
  const project = await bench.project(idsAndValues({}, { facts: {}, dimensions: { staff }, foreign_keys: true }), {
    'in/1.csv': csv('1,2', '3,1', '4,4'),
  });
  const BOSSES =
    'select e.id, b.id as boss, b.pay from {s}.staff e join {s}.staff b on b.k = e.boss where e.k <> 0 order by 1';
  const bosses = async () => (await project.rows(BOSSES)).map(String);
  await project.run();
  const first = ['1,2,', '2,,', '3,1,10', '4,4,40'];
  expect(await bosses()).toEqual(first);
  project.write('in/2.csv', csv('2,5'));
  const { run_id, tables } = await project.run();
  expect([tables.staff.mode, await bosses()]).toEqual(['incremental', ['1,2,20', '2,5,', '3,1,10', '4,4,40', '5,,']]);
  await project.run({ undo: run_id });
  expect(await bosses()).toEqual(first);
});

test("a reference to itself in history points to the manager's version of that time", async () => {
  const references = { boss: { dimension: 'customer', match: '_boss' } };
  const sql = `select id, city, if(score = 1, null, chr(64 + score)) as _boss, day as _day from customers`;
  const project = await bench.project(withSnapshots({ sql, references, history: ['city', 'boss'] }), {
    [`in/${JAN}.csv`]: snapshot('A,Leeds,2', 'B', 'C'),
    [`in/${FEB}.csv`]: snapshot('A,Leeds,2', 'B,York,1', 'C,York,1'),
    [`in/${MAR}.csv`]: snapshot('A,Leeds,3', 'B,York,1', 'C,York,1'),
  });
  await project.run();
  expect(
    await project.rows(
      `select e.valid_from::text, b.id, b.city from {s}.customer e join {s}.customer b on b.ck = e.boss where e.id = 'A' order by 1`,
    ),
  ).toEqual([
    [JAN, 'B', 'Leeds'],
    [MAR, 'C', 'York'],
  ]);
});
