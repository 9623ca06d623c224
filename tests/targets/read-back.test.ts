import { afterAll, expect, test } from 'vitest';
import { readPublished } from '../../engine/control/published.js';
import { withSession } from '../../engine/duckdb/session.js';
import { compareRows } from '../../engine/inspect/verify/compare-rows.js';
import { verify } from '../../engine/inspect/verify/verify.js';
import { ALL_TARGETS, targetOf } from '../../engine/targets/targets.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { declared, EVERY_TYPE, record } from './every-type.js';

const bench = await workbench();
afterAll(bench.close);

const NOTES = ['', '=1+1', "'=1+1", '-5', 'a, "b"\r\n\\N é🙂', '\\.', 'NULL'];
const MORE = `[note, null, ''] as notes, {'=a': note, b: bytes, d: wide} as nested, [-pause + interval 1 month] as pauses,
  interval '-14 months 3 days -100 hours 1 microsecond' as mixed, date '0044-03-15 (BC)' as ides,
  timestamptz '0044-03-15 (BC) 10:00:00' as noon, 'infinity'::timestamp as never, 'nan'::double as nan,
  '{"zz": 1e2, "a": [1.50, null, "\\u00e9", 1e20], "b": 1, "b": 2}'::json as respelt, 'null'::json as nothing_at_all,
  [doc, '{"b":1, "a":2}'::json] as docs, union_value(n := id)::union(n integer, t date) as either, '101'::bit as bits`;

test('every target gives back every type as it was given, as far as it can keep it', async () => {
  const rows = [...NOTES.map((note, id) => ({ ...record(EVERY_TYPE, id), note })), { id: 9 }];
  const facts = ALL_TARGETS.flatMap(([target]) => [
    [
      `wide_${target}`,
      {
        sql: `select ${Object.keys(declared(EVERY_TYPE))}, ${MORE} from s`,
        target,
        ...(target === 'lake' && { partition_by: ['note', 'seen'] }),
      },
    ],
    [`narrow_${target}`, { sql: `select nullif(id, 9) as "=id" from s`, target }],
    [`empty_${target}`, { sql: 'select id from s where id < 0', target }],
  ]);
  const project = await bench.project(
    { sources: { s: { path: 'in', columns: declared(EVERY_TYPE) } }, facts: Object.fromEntries(facts) },
    { 'in/1.json': jsonLines(...rows) },
  );
  await project.run();
  const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };
  const { tables, problems } = await verify(context, project.name);
  expect(problems).toEqual([]);
  expect(Object.values(tables).filter(({ status }) => status !== 'equal')).toEqual([]);

  const published = (await readPublished(bench.database, project.name)).tables;
  await withSession(async (session) => {
    for (const [name] of ALL_TARGETS) {
      const table = published[`wide_${name}`];
      const read = (columns) =>
        targetOf(table).read(session, context, project.name, { ...table, state: { ...table.state, columns } });
      // A union is kept as text that does not tell its member.
      const columns = table.state.columns.filter(({ name }) => name !== 'either');
      expect(await session.describe(await read(columns))).toEqual(columns.map(({ name, type }) => ({ name, type })));
      expect(await read([{ name: 'other', type: 'INTEGER' }])).toBeUndefined();
    }
  });
});

test.each([
  ['DOUBLE', '0.1::double + 0.2', '0.3', true, 0],
  ['DOUBLE', '1e-13', '0', true, 0],
  ['DOUBLE', '0.1::double + 0.2', '0.3', false, 1],
  ['DOUBLE', '1000.01', '1000.02', true, 1],
  ['DOUBLE', '1', 'null', true, 1],
  ['INTERVAL', "'1 month'", "'30 days'", false, 1],
  ['JSON', `'{"a":1,"b":[1,2]}'`, `'{"b": [1, 2], "a": 1.0}'`, false, 0],
  ['JSON', `'{"a":1,"b":[1,2]}'`, `'{"a":1,"b":[2,1]}'`, false, 1],
  ['JSON', `'{"a":1}'`, `'{"a":"1"}'`, false, 1],
  ['JSON', `'9007199254740993'`, `'9007199254740992'`, false, 1],
])('as %s, %s against %s, with sums %s, gives %i differing rows', (type, expected, found, hasSums, count) =>
  withSession(async (session) => {
    const [one, other] = [expected, found].map((value) => `select (${value})::${type} as v`);
    const differing = await compareRows(session, [{ name: 'v', type }], one, other, { hasSums });
    expect(differing).toMatchObject({ missing: { count }, extra: { count } });
  }),
);
