import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { IS_CI_RUN, PROPERTY_SEED, propertyCases } from '../support/slow.js';
import { Days } from './days.js';

const SLICED = /computed again$/;
const FOLDED = /were adjusted$/;
const latest = (source) =>
  `(select * from ${source} qualify row_number() over (partition by k order by _row desc) = 1)`;

/** A table, and the reason that the summary must give for it when both sources have lost and gained rows. */
const SHAPES = [
  ['select k, v from s where g > 1', SLICED],
  ['select v * 2 as twice, unnest([g, v]) as u from s', SLICED],
  ['select k as file_index, v as file_row_number from s', SLICED],
  ['select k, v::double as d, [g] as list from s', SLICED],
  ['select s.k, o.v from s join o using (k)', SLICED],
  ['select o.v as ov, s.v from s join o on s.k = o.k and s.g < o.g', SLICED],
  ['select o.v as ov, s.v from s left join o on s.k = o.k', SLICED],
  ['select k, s.v from s right join o using (k) where o.g > 1', /a join that cannot/],
  ['select o.g, s.v from s right join o using (k)', SLICED],
  ['select k, v from s anti join o using (k)', SLICED],
  ['select k, v from s semi join o on s.g is not distinct from o.v + 1', SLICED],
  ['select a.k, b.v, o.g from s a join s b using (k) left join o on b.g = o.g', SLICED],
  [`select s.k, s.v, max(n.v) as m from s asof left join (from o where v = g) n using (k, g) group by all`, SLICED],
  ['select s.k, o.v from s join o on s.g < o.g', /a join without an equality/],
  ['select s.k, o.v from s full join o using (g)', /a join that cannot/],
  ['select k, v from s union all select g::text, g / 2 from o', SLICED],
  ['select g from s union all select v * 1.5 from o', SLICED],
  ['select k, g from s union all by name select v, k from o', SLICED],
  ['select k, g from s except select k, v from o', SLICED],
  ['select * from s intersect select * from o', SLICED],
  ['select distinct k, g from s', SLICED],
  ['from (select distinct on (k) v, k from s order by k, _row)', SLICED],
  ['from (select distinct on (k) g as k, s.k as raw from s order by g, _row)', SLICED],
  ['select g, count(*) as n, sum(v) as total from s group by g', FOLDED],
  ['select upper(k) as key, sum(v) as total, min(v) as lo, max(v) as hi from s group by key', FOLDED],
  ['select k, g, count(v) as n, count(*) filter (v > 0) as up from s where g is not null group by 1, 2', FOLDED],
  ['select v + 1 as next, count(*) as n from s where next > 0 group by all', FOLDED],
  ['select k from s group by all', FOLDED],
  ['select k, sum(v) as total from (from s union all from o) group by all', FOLDED],
  [{ sql: 'select k as _k, sum(v) as total from s group by all', grain: '_k', key: 'id' }, FOLDED],
  ['select g // 2 as g, count(*) as n from s group by g', SLICED],
  ['select k, count(*) as n from s group by k, g', SLICED],
  ['select k, count(distinct v) as n, avg(v) as mean from s group by k having count(*) > 1', SLICED],
  ['select count(*) as n, n * 2 as twice, k from s group by k', SLICED],
  ['select s.g, sum(o.v) as total from s join o using (k) group by all', SLICED],
  ['select k, count(*) as n from s group by rollup (k)', /a rollup/],
  ['select count(*) as n from s', /an aggregate/],
  ['select k as _k, sum(v) as total from s group by all', /an aggregate/],
  ['select n, count(*) as keys from (select k, count(*) as n from s group by k) group by n', /an aggregate/],
  ['select k, max(n) as most from (select k, g, count(*) as n from s group by all) group by k', SLICED],
  ['select v, k, sum(v) over (partition by k, g) as a, count(*) over (partition by s.k) as b from s', SLICED],
  ['select g % 2 as odd, v, rank() over (partition by odd order by v) as place from s', SLICED],
  ['select g % 2 as g, v, rank() over (partition by g order by v) as place from s', /a window/],
  ['select k, sum(v) over (partition by k) as a, sum(v) over (partition by g) as b from s', /a window/],
  [
    `with r as (select *, row_number() over (partition by k order by _row) as n from s) select v, k from r where n = 1`,
    SLICED,
  ],
  [`select * exclude (g) replace (v + 1 as v) from ${latest('s')}`, SLICED],
  [`select * replace (g::text as k) from ${latest('s')}`, /a window/],
  [`select n.v, s.g from s left join ${latest('o')} n using (k)`, SLICED],
  [
    `select a, b from ${latest('s')} t(a, b) left join (select k, sum(v) as t from o group by k) on a = k where t > 0`,
    SLICED,
  ],
  [{ sql: `select s.g, n.v from s left join ${latest('o')} n on s.k = n.k`, grain: 'g' }, SLICED],
  [{ sql: 'select k, g, v from s', grain: ['k', 'g'], order_by: 'v', key: 'id' }, SLICED],
  [{ sql: 'select s.k, o.g, s.v from s join o using (v)', grain: ['k', 'g'] }, SLICED],
  ['select k from s where g in (select g from o)', /a subquery/],
  ['from (select k, v from s order by _row limit 3)', /a limit/],
  ['select k, v from s order by _row', /an order by/],
  ['select count(*) as n, min(k) as k from s group by k collate nocase', /a collation/],
  [`with recursive r as (select v from s union all select v - 1 from r where v > 0) from r`, /a recursion/],
  [`select k::integer as n from s where regexp_matches(k, '^[0-9]+$') and g in (select 1 union select 2)`, SLICED],
  [`select 'all' as k, count(*) as n from s where v = 2`, SLICED],
  [`select k, min(g::text::enum('3', '1', '2')) as least from s group by k`, SLICED],
  ['select s.g as raw, g % 2 as g from s qualify row_number() over (partition by g order by _row) = 1', SLICED],
  ['with j as (select s.k, o.k from s left join o using (g)), r(a, b) as (from j) select b, a from r', SLICED],
  ['from (from (select g, k from s) left join (select g, k from o) using (g)) t(g, a, b)', SLICED],
  ['from (select distinct on (k) o.k, s.k as sk from s left join o using (k) order by k, s._row)', /a join|a distinct/],
  ['from (select distinct on (g) * replace (g % 2 as g) from (select g, v from s) order by g, v)', SLICED],
  [`select g, v from o union select * similar to 'g|v' from s`, /cannot be followed/],
  ['select k, sum(v) as total from t0 group by all', FOLDED],
  ['select t0.v, t4.v as w from t0 join t4 using (k)', SLICED],
  ['select total, count(*) as n from t23 group by all', FOLDED],
];
const facts = Object.fromEntries(SHAPES.map(([sql], index) => [`t${index}`, sql.sql ? sql : { sql }]));

const record = fc.tuple(
  fc.constantFrom('a', 'A', "it's", '7', null),
  fc.constantFrom(1, 2, 3, null),
  fc.constantFrom(-1, 0, 1, 2, null),
);
const day = fc.tuple(
  fc.array(fc.tuple(fc.constantFrom('s', 'o'), fc.array(record, { minLength: 1, maxLength: 4 })), { maxLength: 2 }),
  fc.array(fc.nat(), { maxLength: 1 }),
);

const withoutKeys = (name, rowsOf) => `select columns(lambda name: name <> 'id') from (${rowsOf[name]})`;

async function expectClean(days, query = withoutKeys) {
  const [kept, clean] = [await days.tables(false, query), await days.tables(true, query)];
  for (const name of Object.keys(clean)) expect(kept[name], facts[name]?.sql ?? name).toEqual(clean[name]);
}

test('each query is updated in the way that its shape allows', () =>
  withSession(async (session) => {
    const days = await Days.open(session, { facts });
    const both = (...records) => ['s', 'o'].map((source) => [source, records]);
    await days.run([...both(['a', 2, 1], ['b', 2, 2]), ...both(['a', 3, 5], ['7', 1, 1])]);
    const builds = await days.run(both(['b', 3, 4], ['c', 2, 2]), [0, 1]);
    for (const [index, [table, reason]] of SHAPES.entries())
      expect.soft(builds[`t${index}`].reason, table.sql ?? table).toMatch(reason);
    await expectClean(days);
  }));

test.runIf(IS_CI_RUN || process.env.PROPERTY_CASES)(
  'after any files come and go, every query equals its clean result',
  { timeout: 0 },
  async () => {
    const property = fc.asyncProperty(fc.array(day, { minLength: 5, maxLength: 7 }), (steps) =>
      withSession(async (session) => {
        const days = await Days.open(session, { facts });
        for (const [added, dropped] of steps) {
          const builds = await days.run(added, dropped);
          expect(Object.values(builds).filter(({ reason }) => reason.includes('fails on the'))).toEqual([]);
          await expectClean(days);
        }
      }),
    );
    await fc.assert(property, { seed: PROPERTY_SEED, numRuns: propertyCases(1, 4), endOnFailure: true });
  },
);

test('a query that fails on the changed rows alone is recomputed', () =>
  withSession(async (session) => {
    const sql = `select k::integer as n from ${latest('s')} where g = 1`;
    const days = await Days.open(session, { facts: { f: { sql } } });
    await days.run([['s', [['7', 1, 1]]]]);
    const { f } = await days.run([
      [
        's',
        [
          ['junk', 2, 1],
          ['8', 1, 1],
        ],
      ],
    ]);
    expect([f.reason, await days.tables()]).toEqual([
      'its query fails on the changed rows alone',
      { f: ['[7]', '[8]'] },
    ]);
  }));

test('a large table that is delivered again whole, or loses much, equals its clean result', () =>
  withSession(async (session) => {
    const whole = { sql: 'select n, v from s, range(210000) t(n)', grain: 'n', order_by: 'v' };
    const days = await Days.open(session, { facts: { whole } });
    const summed = (name, rowsOf) => `select count(distinct n), count(*), sum(v) from (${rowsOf[name]})`;
    await days.run([['s', [['a', 1, 1]]]]);
    expect((await days.run([['s', [['a', 1, 2]]]])).whole.mode).toBe('incremental');
    await expectClean(days, summed);
    expect((await days.run([], [1])).whole.reason).toMatch(/reaches much of the table$/);
    await expectClean(days, summed);
  }));

const byTime = { dimension: 'versions', match: '_k', as_of: '_g' };
const rows = 'select v, g, k as _k, g as _g from s';
const STAR = {
  dimensions: {
    plain: { sql: 'select v, max(g) as g from o group by v', key: 'id', natural_key: 'v' },
    versions: {
      sql: 'select k, g as _g, v from o',
      key: 'id',
      natural_key: 'k',
      order_by: '_g',
      history: 'v',
      references: { parent: { dimension: 'plain', match: 'v', missing: 'unknown' } },
    },
  },
  facts: {
    keyless: { sql: rows, references: { parent: byTime } },
    keyed: { sql: rows, key: 'id', references: { parent: { ...byTime, missing: 'unknown' } } },
    grained: { sql: rows, grain: ['v', 'g'], references: { parent: byTime } },
    current: { sql: rows, grain: 'g', references: { parent: { dimension: 'versions', match: '_k' } } },
    summed: { sql: 'select k, k as _k, g as _g, g, sum(v) as v from s group by all', references: { parent: byTime } },
    members: { sql: 'select k, count(*) as versions from versions group by k' },
  },
};

/** Key numbers depend on the order of arrival, so a reference is shown as the member that it points to. */
function throughKeys(name, rowsOf) {
  const own = `select columns(lambda name: name <> 'id') from (${rowsOf[name]})`;
  if (['plain', 'members'].includes(name)) return own;
  const [dimension, shown] = name === 'versions' ? ['plain', 'd.v'] : ['versions', 'd.k, d.valid_from'];
  return `select t.* exclude (parent), d.id = 0, (${shown}, 0)::text from (${own}) t left join (${rowsOf[dimension]}) d on d.id = t.parent`;
}

test(
  'after any files come and go, every row points to the member that a clean load gives it',
  { timeout: 0 },
  async () => {
    const property = fc.asyncProperty(fc.array(day, { minLength: 8, maxLength: 10 }), (steps) =>
      withSession(async (session) => {
        const days = await Days.open(session, STAR);
        for (const [index, [added, dropped]] of steps.entries()) {
          const builds = await days.run(added, dropped);
          if (index) expect(Object.values(builds).filter(({ mode }) => mode === 'recompute')).toEqual([]);
          await expectClean(days, throughKeys);
        }
      }),
    );
    await fc.assert(property, { seed: PROPERTY_SEED, numRuns: propertyCases(1, 3), endOnFailure: true });
  },
);

test('a state stays in few files over many days, and loses no row when they are merged', () =>
  withSession(async (session) => {
    const days = await Days.open(session, { facts: { f: { sql: 'select g, v from s', grain: 'g', order_by: 'v' } } });
    const many = (from, count, v) => Array.from({ length: count }, (_, index) => ['k', from + index, v]);
    await days.run([['s', many(0, 100, 0)]]);
    const [{ path }] = days.published.f.parts;
    const stays = [];
    for (let day = 1; day <= 30; day++) {
      await days.run([['s', [...many(100 * day, 10, 0), ['k', day, day], ['k', 100 * (day >> 1), day]]]]);
      const { parts, removals } = days.published.f;
      expect([parts.length <= 16, removals.length <= 8]).toEqual([true, true]);
      stays.push(parts[0].path === path);
      await expectClean(days);
    }
    // The first part is written again once it has lost over a fifth of its 100 rows.
    expect(stays.indexOf(false)).toBe(19);
  }));

test.each([
  ['are all different', 'range - 7', 120_000],
  ['have one repeat', 'least(range, 119998)', 119_999],
  ['have two nulls', 'if(range > 1, range, null)', 119_999],
  ['lie far apart', 'if(range < 2, -9223372036854775807, 9223372036854775807 - range)', 119_999],
  ['end at the largest number', '9223372036854775807 - range', 120_000],
])('a large fact whose ids %s keeps one row for each', (_, id, rows) =>
  withSession(async (session) => {
    const sql = `select (${id})::bigint as id, v from s, range(120000)`;
    const days = await Days.open(session, { facts: { f: { sql, grain: 'id' } } });
    await days.run([['s', [['a', 1, 1]]]]);
    expect(await session.number(`select count(*) from (${await days.states.all(days.published['f'])})`)).toBe(rows);
  }),
);
