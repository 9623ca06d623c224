import { expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { columnsBehind } from '../../engine/model/syntax/columns-behind.js';
import { emptyCatalog } from '../../engine/model/syntax/parse-model.js';
import { parseQuery } from '../../engine/model/syntax/tree.js';

test.each([
  ['select a as id, b, c + 1 as d from s', 'a'],
  ['select *, a as id from s where b > 0', 'ab'],
  ['with x as (select a || b as code, c from s) select upper(code) as id, c from x', 'ab'],
  ['select a as code, code as id, b from s', 'a'],
  ['select s.a as id, o.c from s join o using (b)', 'ab'],
  ['select a as id, b from s where exists (select 1 from o where o.x = s.c)', 'ac'],
  ['select a as id from s where a in (select b from s)', 'ab'],
  ['select a as id, unnest(b) as item, c from s', 'ab'],
  ['select a as id, c from s qualify row_number() over (partition by b) = 1', 'ab'],
  ['select distinct a as id, b from s order by 2', 'a'],
  ['select max(a) over (partition by b) as id from s', undefined],
  ['select hash(s) as id from s', undefined],
  ['select hash(*columns(*)) as id from s', undefined],
  ['select * rename (a as id) from s', undefined],
  ['select id from s t(id)', undefined],
  ['with x(id) as (select a from s) from x', undefined],
  ['select a as id from s union all select b from s', undefined],
  ['select a as id, b from s group by all having count(*) > 1', undefined],
  ['select a as id, b from s order by 2 limit 1', undefined],
  ['select a as id from s natural join o', undefined],
])('the key of %s depends on %s', (sql, expected) =>
  withSession(async (session) => {
    const catalog = await emptyCatalog(session, { sources: [{ name: 's' }, { name: 'o' }], lookups: [], views: {} });
    const names = columnsBehind(catalog, catalog.addQuery(await parseQuery(session, sql)), ['id']);
    expect(names && ['a', 'b', 'c'].filter((name) => names.has(name)).join('')).toBe(expected);
  }),
);
