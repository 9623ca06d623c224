import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { play, versionAt } from '../promise/deletes-model.js';
import { PROPERTY_SEED, propertyCases } from '../support/slow.js';
import { Days } from './days.js';

const CASES = propertyCases(1, 3);

const COLUMNS = { id: 'integer', t: 'integer', x: 'integer', y: 'integer', op: 'text' };
const isDeletion = (row) => row.op === 'D';

/** Every mix of the settings, as a dimension with history, one without, and a fact. */
const TABLES = [1, 2, 3, 4, 5, 6, 7].flatMap((bits) =>
  ['versions', 'members', 'rows'].map((shape) => ({
    name: `${shape}_${bits}`,
    shape,
    snapshots: !!(bits & 1),
    deleted: bits & 2 ? isDeletion : undefined,
    partial: !!(bits & 4),
    history: shape === 'versions' ? ['x'] : [],
  })),
);

function definitionOf(tables) {
  const document = { dimensions: {}, facts: {} };
  for (const { name, shape, snapshots, deleted, partial, history } of tables) {
    const sql = `select id, x, y, t, op as _op from s ${snapshots ? 'where t is not null' : ''}`;
    const shared = { sql, key: 'k', order_by: 't', snapshots, partial, deleted: deleted && "_op = 'D'" };
    if (shape === 'rows') {
      const references = { y_key: { dimension: 'parent', match: 'y' } };
      document.facts[name] = { ...shared, grain: 'id', references };
      continue;
    }
    const references = { boss: { dimension: name, match: 'y', missing: history.length ? 'unknown' : 'infer' } };
    document.dimensions[name] = { ...shared, natural_key: 'id', references, ...(history.length && { history }) };
    if (history.length) {
      const references = { k: { dimension: name, match: 'id', as_of: 't', missing: 'unknown' } };
      document.facts[`into_${name}`] = { sql: 'select id, t from o', references };
    }
  }
  document.dimensions.parent = {
    sql: 'select id, t, x from o',
    key: 'k',
    natural_key: 'id',
    order_by: 't',
    history: 'x',
  };
  return document;
}

/** By table, a query for it and the rows that the model expects. */
function expectations(tables, days) {
  const isBad = (record) => Object.values(record).includes('bad');
  const [records, others] = [days.recordsOf('s'), days.recordsOf('o')];
  const rejects = records
    .filter(isBad)
    .map(({ id, t, path }) => ({ path, ...(t !== 'bad' && { t, ...(!['bad', null].includes(id) && { id }) }) }));
  const parents = play(others, { history: ['x'] });
  const expected = {};
  for (const table of tables) {
    const { name, shape, snapshots, deleted } = table;
    const keys = play(
      records.filter((row) => !isBad(row) && (!snapshots || row.t !== null)),
      table,
      rejects,
    );
    const flag = snapshots || deleted ? 'm.is_deleted' : 'false';
    const boss = (y) => keys.find(({ id }) => y !== null && id === y);
    const withBoss = (of) => `from (${of[name]}) m join (${of[name]}) b on b.k = m.boss where m.k <> 0`;
    if (shape === 'rows') {
      const version = (y) => parents.find(({ id }) => y !== null && id === y)?.versions.at(-1).from ?? null;
      expected[name] = [
        (of) =>
          `select r.id, r.x, r.y, r.t, p.id as parent, p.valid_from from (${of[name]}) r join (${of.parent}) p on p.k = y_key`,
        keys.flatMap(({ id, last: { x, y, t }, isDeleted }) => (isDeleted ? [] : [[id, x, y, t, y, version(y)]])),
      ];
    } else if (shape === 'members') {
      const inferred = [...new Set(keys.map(({ last }) => last.y))].filter((y) => y !== null && !boss(y));
      expected[name] = [
        (of) => `select m.id, m.x, m.y, m.t, ${flag}, b.id as boss ${withBoss(of)}`,
        [
          ...keys.map(({ id, last: { x, y, t }, isDeleted }) => [id, x, y, t, isDeleted, y]),
          ...inferred.map((id) => [id, null, null, null, false, null]),
        ],
      ];
    } else {
      const pointsTo = (key, t) => (key ? [key.id, versionAt(key, t).from] : [null, null]);
      expected[name] = [
        (of) =>
          `select m.id, m.x, m.y, m.t, m.valid_from, m.valid_to, m.is_current, ${flag}, b.id as boss, b.valid_from as since ${withBoss(of)}`,
        keys.flatMap(({ id, versions, last: { y, t }, isDeleted }) =>
          versions.map(({ x, from, to }) => [
            id,
            x,
            y,
            t,
            from,
            to,
            to === null,
            isDeleted,
            ...pointsTo(boss(y), null),
          ]),
        ),
      ];
      expected[`into_${name}`] = [
        (of) =>
          `select f.id, f.t, m.id as member, m.valid_from from (${of[`into_${name}`]}) f join (${of[name]}) m using (k)`,
        others.map(({ id, t }) => [id, t, ...pointsTo(boss(id), t)]),
      ];
    }
  }
  return expected;
}

const spoiled = (...values) => fc.oneof({ weight: 14, arbitrary: fc.constantFrom(...values) }, fc.constant('bad'));
const record = fc.tuple(
  spoiled(1, 1, 2, 2, 3, 3, null),
  // Mostly the file's own time.
  spoiled(0, 0, 0, 0, 0, 0, 0, 0, -1, 1, null),
  spoiled(1, 1, 1, 2, null),
  fc.constantFrom(1, 2, 4, null),
  fc.constantFrom('U', 'U', 'U', 'D'),
);
const other = fc.tuple(fc.constantFrom(1, 2, 3), fc.constantFrom(1, 3, 5, 7, null), fc.constantFrom(1, 2));
const day = fc.record({
  // How much later than the latest so far each file is. Most are new snapshots.
  files: fc.array(fc.tuple(fc.constantFrom(1, 1, 1, 2, 0, -1, -2), fc.array(record, { minLength: 1, maxLength: 4 })), {
    maxLength: 2,
  }),
  others: fc.array(other, { maxLength: 2 }),
  dropped: fc.oneof({ weight: 2, arbitrary: fc.constant([]) }, fc.array(fc.nat(), { minLength: 1, maxLength: 2 })),
});

test(
  'snapshots, deletes and partial rows give what the model does, in any order and after any undo',
  { timeout: 0 },
  async () => {
    const reasons = [];
    const some = fc.shuffledSubarray(TABLES, { minLength: 9, maxLength: 9 });
    const property = fc.asyncProperty(some, fc.array(day, { minLength: 8, maxLength: 8 }), (tables, schedule) =>
      withSession(async (session) => {
        const days = await Days.open(session, definitionOf(tables), COLUMNS);
        const owners = new Map();
        let now = 1;
        for (const { files, others, dropped } of schedule) {
          const added = files.map(([step, records]) => {
            const time = Math.max(1, now + step);
            now = Math.max(now, time);
            return ['s', records.map(([id, t, ...rest]) => [id, typeof t === 'number' ? time + t : t, ...rest])];
          });
          if (others.length) added.push(['o', others.map((values) => [...values, null, null])]);
          reasons.push(...Object.values(await days.run(added, dropped)).map(({ reason }) => reason));

          const expected = expectations(tables, days);
          const found = await days.tables(false, (name, of) => expected[name]?.[0](of) ?? of[name]);
          for (const [name, [, rows]] of Object.entries(expected))
            expect(found[name], name).toEqual(rows.map((row) => JSON.stringify(row)).sort());

          const keys = await days.tables(false, (name, of) => `select k, id from (${of[name]})`);
          for (const { name } of tables.filter(({ shape }) => shape !== 'rows')) {
            for (const [key, id] of keys[name].map((row) => JSON.parse(row))) {
              expect(id, `${name} ${key}`).toBe(owners.has(`${name} ${key}`) ? owners.get(`${name} ${key}`) : id);
              owners.set(`${name} ${key}`, id);
            }
          }
        }
      }),
    );
    await fc.assert(property, { seed: PROPERTY_SEED, numRuns: CASES, endOnFailure: !process.env.PROPERTY_SHRINK });
    const uses = (rule) => reasons.filter((reason) => rule.test(reason)).length;
    const rules = [/only the new snapshots/, /compared again$/, /row by row$/, /computed again$/];
    expect(rules.filter((rule) => !uses(rule))).toEqual([]);
    expect(uses(/fails on the/)).toBe(0);
    console.info(
      `${CASES} scenarios of seed ${PROPERTY_SEED} passed.`,
      Object.fromEntries(rules.map((rule) => [rule.source, uses(rule)])),
    );
  },
);

const over = (sql, more = {}) => ({ sql, key: 'k', natural_key: 'id', order_by: 't', ...more });
const DELETED_IDS = (name, of) => (name === 'd' ? `select distinct id from (${of.d}) where is_deleted` : of[name]);

/** Runs the days, each as its files and the files that it drops, and gives the deleted members if a clean load agrees. */
const deletedAfter = (tables, schedule) =>
  withSession(async (session) => {
    const days = await Days.open(session, tables, { id: 'integer', t: 'integer', x: 'text' });
    for (const [added, dropped] of schedule) await days.run(added, dropped);
    const [found, clean] = [await days.tables(false, DELETED_IDS), await days.tables(true, DELETED_IDS)];
    expect([found.d, found.p?.length]).toEqual([clean.d, clean.p?.length]);
    return found.d.map((row) => JSON.parse(row)[0]);
  });
const file = (source, ...records) => [source, records.map((record) => record.split(',').map((value) => value || null))];

test.each([{}, { history: 'x' }])('a deletion outlives the inferred member of its key: %j', async (more) => {
  const tables = {
    dimensions: { d: over('select id, t, x from s', { deleted: "x = 'D'", ...more }) },
    facts: { f: { sql: 'select id from o', references: { k: { dimension: 'd', match: 'id' } } } },
  };
  const schedule = [[[file('s', '1,5,D'), file('o', '1,1,a')]], [[], [1]], [[file('s', '1,1,I')]]];
  expect(await deletedAfter(tables, schedule)).toEqual([1]);
});

test('the snapshot after one that has only a deletion still deletes', async () => {
  const d = over('select id, t, x from s', { snapshots: true, deleted: "x = 'D'" });
  // The reject keeps the second snapshot from deleting.
  const schedule = [[[file('s', '1,1,a'), file('s', '2,2,D', 'bad,2,a')]], [[file('s', '3,3,a')]]];
  expect(await deletedAfter({ dimensions: { d } }, schedule)).toEqual([1]);
});

test('a deletion infers no parent', async () => {
  const references = { pk: { dimension: 'p', match: 'id' } };
  const dimensions = {
    p: over('select id, t, x from o', { history: 'x' }),
    d: over('select id, t, x from s', { deleted: "x = 'D'", history: 'pk', references }),
  };
  expect(await deletedAfter({ dimensions }, [[[file('s', '1,5,D'), file('s', '2,5,I')]], [[], [1]]])).toEqual([]);
});

test.each([
  [
    'spares only its own snapshots under a union',
    'select id, t from s union all select id, t from o',
    [
      [file('s', '1,1,a', '2,1,bad'), file('o', '3,1,a', '4,1,a')],
      [file('s', '1,2,a'), file('o', '3,2,a')],
    ],
    [4],
  ],
  [
    'without a time counts for its file',
    'select id, t from s',
    [[file('s', '1,1,a', '2,1,a')], [file('s', '1,2,a', '2,,bad')]],
    [],
  ],
  [
    'without a key spares all',
    'select id, t from s',
    [[file('s', '1,1,a', '2,1,a')], [file('s', '1,2,a', ',2,bad')]],
    [],
  ],
  [
    "does not move its snapshot's time",
    'select id, max(t) over (partition by _file) as t from s',
    [[file('s', '1,1,a', '2,1,a')], [file('s', '1,2,a', '2,3,bad')]],
    [],
  ],
  [
    'on which the SQL fails spares its own snapshot',
    'select x::integer as code, x::integer as id, t from s',
    [[file('s', '0,1,1', '0,1,2', '0,1,3')], [file('s', '0,2,1', 'bad,2,2')], [file('s', '0,3,1', 'bad,3,TOTAL')]],
    [3],
    { natural_key: 'code' },
  ],
  [
    'in a source that only adds columns spares nobody',
    'select id, s.t, o.x from s left join o using (id)',
    [[file('s', '1,1,a', '2,1,a'), file('o', '1,1,a', 'bad,1,a')], [file('s', '1,2,a')]],
    [2],
  ],
  [
    'behind a table that only adds columns spares nobody',
    'select id, s.t, staged.x from s left join staged using (id)',
    [[file('s', '1,1,a', '2,1,a'), file('o', '1,1,a', 'bad,1,a')], [file('s', '1,2,a')]],
    [2],
  ],
])('a reject %s', async (_, sql, schedule, deleted, more = {}) => {
  const tables = {
    dimensions: { d: over(sql, { snapshots: true, ...more }) },
    facts: { staged: { sql: 'select id, t, x from o' } },
  };
  expect(
    await deletedAfter(
      tables,
      schedule.map((added) => [added]),
    ),
  ).toEqual(deleted);
});

test('an earlier reject behind the table that has the keys stops a late snapshot from deleting', async () => {
  const sql = 'select id, staged.t from staged left join s using (id)';
  const tables = {
    dimensions: { d: over(sql, { snapshots: true }) },
    facts: { staged: { sql: 'select id, t from o' } },
  };
  const schedule = [[[file('o', '1,2,a', '2,2,bad')]], [[file('o', '1,1,a', '2,1,a')]]];
  await expect(deletedAfter(tables, schedule)).rejects.toThrow('o has rejected records, and d reads it through staged');
});

test('max_deleted counts the keys that a snapshot newly deletes', () =>
  withSession(async (session) => {
    const d = over('select id, t from s', {
      snapshots: true,
      max_deleted: 1,
      history: 'id',
      unknown: { is_deleted: true, valid_to: 9 },
    });
    const days = await Days.open(session, { dimensions: { d } }, { id: 'integer', t: 'integer' });
    await days.run([
      file('s', '1,1', '2,1', '3,1', '4,1', '5,1'),
      file('s', '1,3', '2,3', '3,3', '4,3'),
      file('s', '1,4', '2,4', '3,4'),
    ]);
    // This only gives both deletions an earlier time.
    await days.run([file('s', '1,2', '2,2', '3,2')]);
    await expect(days.run([file('s', '3,5', '4,5', '5,5')])).rejects.toThrow(
      'the snapshot of 5 would delete 2 of the 3 keys',
    );
  }));
