import { afterAll, expect, test } from 'vitest';
import { verify } from '../../engine/inspect/verify/verify.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { event, parquetOf, UNAVAILABLE, withSchema } from './envelopes.js';

const bench = await workbench();
afterAll(bench.close);

const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };

const pipeline = (envelope: string, columns: object) => ({
  sources: { customers: { path: 'in/*', envelope, key: 'id', columns: { id: 'integer', city: 'text', ...columns } } },
  dimensions: { dim: { sql: 'select id, city from customers', key: 'k', natural_key: 'id', history: ['city'] } },
  facts: { f: { sql: `select id, city, ${Object.keys(columns).join()} from customers`, grain: 'id' } },
});

test.concurrent("Debezium's events give the table, in whatever order and however often they come", async () => {
  const row = (id, city, more = {}) => ({ id, city, bio: `bio ${id}`, until: 'infinity', added: id, ...more });
  const columns = { bio: { type: 'text', required: true }, until: 'date' };
  const early = [event('r', 1, row(1, 'Leeds')), event('r', 1, row(2, 'Hull')), event('r', 1, row(3, 'Bath'))];
  const project = await bench.project(pipeline('debezium', columns), {
    'in/a.json': jsonLines(
      withSchema(event('u', 5, row(1, 'York', { bio: UNAVAILABLE, until: 19800 })), {
        until: { name: 'io.debezium.time.Date' },
      }),
      event('d', 6, { id: 2 }),
      null,
    ),
  });
  const table = () => project.rows('select id, city, bio, until::text from {s}.f order by id');
  const versions = () =>
    project.rows(`select city, to_char(valid_to, 'YYYY SS') from {s}.dim where id = 1 order by valid_from`);
  await project.run();
  project.write('in/b.json', jsonLines(...early, ...early));
  await project.run();
  const before = [
    [1, 'York', 'bio 1', '2024-03-18'],
    [3, 'Bath', 'bio 3', 'infinity'],
  ];
  expect(await table()).toEqual(before);
  expect(await versions()).toEqual([
    ['Leeds', '2024 05'],
    ['York', null],
  ]);

  project.write('in/c.json', jsonLines(event('c', 7, row(4, 'Ely')), event('t', 8, null), event('c', 9, row(3, ''))));
  const truncating = await project.run();
  expect(await table()).toEqual([[3, '', 'bio 3', 'infinity']]);
  expect(await verify(context, project.name)).toMatchObject({ passed: true });
  await project.run({ undo: truncating.run_id });
  expect(await table()).toEqual(before);

  await project.redeploy(pipeline('debezium', { ...columns, added: 'integer' }));
  await project.run({ replay: true });
  expect(await project.rows('select id, added from {s}.f where id = 1')).toEqual([[1, 1]]);
});

test.concurrent("DMS's full load does not beat a change, whether it comes before or after", async () => {
  const project = await bench.project(pipeline('dms', { n: 'integer' }), {
    'in/20240301-100000000.csv': 'U,1,York,1\nD,2,,\nI,4,Ely,1\nU,4,Ely,2\n',
  });
  const table = async () => (await project.rows('select id, city, n from {s}.f order by id')).map(String);
  await project.run();
  project.write('in/LOAD00000001.csv', '1,Leeds,0\n2,Hull,0\n3,Bath,0\n');
  await project.run();
  expect(await table()).toEqual(['1,York,1', '3,Bath,0', '4,Ely,2']);

  project.write('in/20240302-100000000.parquet', await parquetOf(`select 'U' as Op, 3 as id, 'Wells' as city, 1 as n`));
  await project.run();
  expect(await table()).toEqual(['1,York,1', '3,Wells,1', '4,Ely,2']);
  expect(await project.rows('select city from {s}.dim where id = 3 order by valid_from')).toEqual([
    ['Bath'],
    ['Wells'],
  ]);
  expect(await verify(context, project.name)).toMatchObject({ passed: true });
});
