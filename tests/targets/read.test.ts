import { rmSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { readPublished } from '../../engine/control/published.js';
import { withSession } from '../../engine/duckdb/session.js';
import { States } from '../../engine/model/state/states.js';
import { ident } from '../../engine/sql/quote.js';
import { RunLake } from '../../engine/storage/run-lake.js';
import { ALL_TARGETS } from '../../engine/targets/targets.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { declared, EVERY_TYPE, record } from './every-type.js';

const bench = await workbench();
afterAll(bench.close);

const NOTES = ['', '=1+1', '-5', 'a, "b"\r\n\\N é🙂', '\\.', 'NULL'];
const MORE = `[note, null, ''] as notes, {'=a': note, b: bytes, d: wide} as nested, [-pause + interval 1 month] as pauses,
  interval '-14 months 3 days -100 hours 1 microsecond' as mixed, date '0044-03-15 (BC)' as ides,
  timestamptz '0044-03-15 (BC) 10:00:00' as noon, 'infinity'::timestamp as never, 'nan'::double as nan`;

test.each(ALL_TARGETS)('the target %s reads back what it was given, until the table is gone', async (name, target) => {
  const rows = [...NOTES.map((note, id) => ({ ...record(EVERY_TYPE, id), note })), { id: 9 }];
  const partitioned = name === 'lake' && { partition_by: ['note', 'seen'] };
  const project = await bench.project(
    {
      sources: { s: { path: 'in', columns: declared(EVERY_TYPE) } },
      facts: {
        wide: { sql: `select ${Object.keys(declared(EVERY_TYPE))}, ${MORE} from s`, target: name, ...partitioned },
        narrow: { sql: `select nullif(id, 9) as "=id" from s`, target: name },
        empty: { sql: 'select id from s where id < 0', target: name },
      },
    },
    { 'in/1.json': jsonLines(...rows) },
  );
  const { tables } = await project.run();
  const published = (await readPublished(bench.database, project.name)).tables;
  await withSession(async (session) => {
    const context = { database: bench.database, lake: bench.box.lake, signal: session.signal };
    const states = new States(session, new RunLake(session, context.lake, project.name, 0));
    for (const table of Object.values(published)) {
      const { columns } = table.state;
      const found = await target.read(session, context, project.name, table);
      const values = columns.map((column) => `${target.asRead(column, table)} as ${ident(column.name)}`);
      const given = `select ${values} from (${await states.visible(table.state)})`;
      expect(await session.describe(found)).toEqual(columns.map(({ name, type }) => ({ name, type })));
      const texts = (query) =>
        session.all(`select replace(columns(*)::varchar, ': ', ':') from (${query}) order by all`);
      expect(await texts(found)).toEqual(await texts(given));
    }

    const { narrow } = published;
    const wider = { ...narrow, state: { ...narrow.state, columns: [{ name: 'other', type: 'INTEGER' }] } };
    expect(await target.read(session, context, project.name, wider)).toBeUndefined();
    if (name === 'postgres') await project.sql('drop table {s}.narrow');
    else rmSync(tables.narrow.location, { recursive: true });
    expect(await target.read(session, context, project.name, narrow)).toBeUndefined();
  });
});
