// What `replay` makes of files that were read under other settings.
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import iconv from 'iconv-lite';
import { afterAll, expect, test, vi } from 'vitest';
import { readDelta, writtenWorkbook } from '../support/python.js';
import { slowCases } from '../support/slow.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const text = (...lines) => `${lines.join('\n')}\n`;
const document = (source) => ({
  sources: { s: { path: 'in', max_rejected: '100%', columns: { id: 'text', v: 'text' }, ...source } },
  facts: { f: { sql: 'select id, v, _line as line, _row % 4294967296 as record from s' } },
});
const stored = async (project) => ({
  rows: await project.rows('select id, v, line, record from {s}.f order by 3, 4, 1'),
  rejects: await project.rows(`select line, raw from starlift.rejects where pipeline = '{s}' order by 1`),
  ledger: await project.rows(
    `select read, loaded, rejected, skipped from starlift.files where pipeline = '{s}' order by path`,
  ),
});

const BY_PLACE = { columns: { id: { from: '#1' }, v: { from: '#2' } } };
const places = (last) => ({ format: 'fixed', only: '^D', columns: { id: { at: [2, 3] }, v: { at: [4, last] } } });

/** Each is a source with one file, and its settings before and after. */
const CHANGES = {
  footer: ['a.csv', text('Title', '', 'id;v', '1;"a', 'b"', '2;c', 'End;x'), {}, { footer: 1 }],
  unskipped: ['a.csv', text('id,v', '#1,a', '2,b', 'Total,c'), { skip: '^#', footer: 1 }, {}],
  headless: ['a.csv', text('A|Active', 'I|Idle'), BY_PLACE, { ...BY_PLACE, header: false }],
  lone: ['a.csv', text('A|Active'), BY_PLACE, { ...BY_PLACE, header: false }],
  hinted: ['a.csv', text('sep=~', 'id~v', '1~a', '2~b'), {}, { footer: 1 }],
  named: ['a.csv', text('1,10'), { ...BY_PLACE, header: true }, { ...BY_PLACE, header: false }],
  unmatched: ['a.csv', text('id,v', '1,a', '2,b'), { only: '^Z' }, { only: '^1' }],
  tall: ['a.csv', text('id,v', 'n,kg', '1,2'), {}, { header: 2 }],
  escaped: ['a.csv', text('"id","v"', '1,"a\\"b"', '2,c\\,d', '3'), {}, { escape: '\\', short_rows: 'pad' }],
  printed: ['a.txt', text(' id | v ', '----+---', '  1 | a', '  2 | b', '(2 rows)'), {}, { skip: 'b$' }],
  fixed: ['a.txt', text('H1', 'D01abc', 'D02def'), places(4), places(6)],
  wrapped: [
    'a.json',
    text('{"id":"page","items":[', '{"id":"1","v":"a"},', '{"id":"2","v":"b"}]}'),
    {},
    { record: 'items' },
  ],
};

test.each([...slowCases('there'), 'gone'])(
  'a changed setting gives what a clean load does, with the files %s',
  async (files) => {
    const names = Object.keys(CHANGES);
    const pipeline = (stage) => ({
      sources: Object.fromEntries(
        names.map((name) => [name, document({ ...CHANGES[name][stage], path: `in/${name}` }).sources.s]),
      ),
      facts: {
        f: {
          sql: names
            .map((name) => `select '${name} ' || id as id, v, _line as line, _row % 4294967296 as record from ${name}`)
            .join(' union all '),
        },
      },
    });
    const contents = Object.fromEntries(names.map((name) => [`in/${name}/${CHANGES[name][0]}`, CHANGES[name][1]]));
    const [project, fresh] = [await bench.project(pipeline(2), contents), await bench.project(pipeline(3), contents)];
    await Promise.all([project.run(), fresh.run()]);
    const before = await stored(project);
    if (files === 'gone') for (const path of Object.keys(contents)) rmSync(join(project.dir, path));

    await project.redeploy(pipeline(3));
    expect((await project.run()).warnings).toEqual(
      names.toSorted().map((name) => expect.stringMatching(`^${name}: 1 file.* earlier rules`)),
    );
    expect(await stored(project)).toEqual(before);
    await project.run({ replay: true });
    expect(await stored(project)).toEqual(await stored(fresh));
    expect((await project.run()).warnings).toEqual([]);
  },
);

test('bronze keeps each line once, with those of corrected files, and an undo reads the earlier delivery as of today', async () => {
  const source = (settings) => idsAndValues({ on_change: 'replace', ...settings });
  const project = await bench.project(source({}), {
    'in/a.csv': `Title\n${csv('1,10', '9,1')}`,
    'in/b.csv': csv('2,20', '9,2'),
  });
  expect((await project.run()).sources.s).toEqual({ files: 2, read: 4, loaded: 4, rejected: 0, skipped: 1 });
  project.write('in/a.csv', csv('1,11', '9,3'));
  const correction = await project.run();
  await project.redeploy(source({ footer: 1 }));
  expect((await project.run({ replay: true })).sources.s).toEqual({
    files: 2,
    read: 2,
    loaded: 2,
    rejected: 0,
    skipped: 2,
  });
  expect(await valuesOf(project)).toEqual(['1,11', '2,20']);

  await project.run({ undo: correction.run_id });
  expect(await valuesOf(project)).toEqual(['1,10', '2,20']);
  const bronze = await readDelta(join(project.lake, 'bronze/s'));
  expect(bronze.map(({ _raw, _error }) => `${_raw}${_error ? ' skipped' : ''}`).sort()).toEqual([
    '1,10',
    '1,11',
    '2,20',
    '9,1 skipped',
    '9,2 skipped',
    '9,3 skipped',
    'Title skipped',
  ]);
});

test('an encoding needs the file, at its path or in the archive, and the run says so', async () => {
  const project = await bench.project(document({ encoding: 'windows-1252', archive: 'done' }), {
    'in/a.csv': iconv.encode(csv('1,Иван'), 'windows-1251'),
  });
  await project.run();
  await project.redeploy(document({ encoding: 'windows-1251', archive: 'done' }));
  renameSync(join(project.dir, 'done'), join(project.dir, 'away'));
  expect((await project.run({ replay: true })).warnings).toEqual([
    expect.stringMatching(/a.csv: its rows stay as they were read.*the new encoding/),
  ]);
  expect(await valuesOf(project)).toEqual(['1,Èâàí']);
  renameSync(join(project.dir, 'away'), join(project.dir, 'done'));
  expect((await project.run({ replay: true })).warnings).toEqual([]);
  expect(await valuesOf(project)).toEqual(['1,Иван']);
});

test('SQL can name the sheet of a row, also of rows that are loaded already', async () => {
  const files = {
    'in/a.xlsx': await writtenWorkbook({
      Jan: [
        ['id', 'v'],
        [0, 'x'],
      ],
      Feb: [
        ['id', 'v'],
        [1, 'x'],
      ],
    }),
  };
  const project = await bench.project(document({ sheet: 'Jan' }), files);
  await project.run();
  await project.redeploy({ ...document({ sheet: '*' }), facts: { g: { sql: 'select id, _sheet as v from s' } } });
  await project.run();
  expect(await valuesOf(project, 'g')).toEqual(['0,Jan', '1,Feb']);
});

test('a column from the path follows a move', async () => {
  const source = (path) => document({ path, columns: { id: 'text', v: { from: 'land' } }, undeclared: 'ignore' });
  const project = await bench.project(source('land=DE'), { 'land=DE/a.csv': csv('1,x') });
  await project.run();
  renameSync(join(project.dir, 'land=DE'), join(project.dir, 'land=FR'));
  await project.redeploy(source('land=FR'));
  await project.run();
  expect(await valuesOf(project)).toEqual(['1,FR']);
});

test('settings without effect are named, null words are logged, and warnings of one kind are one line', async () => {
  const files = Object.fromEntries(
    ['a', 'b', 'c'].map((name) => [`in/${name}.csv`, `Report ${name}\nid,v,${name}_extra\n1,NULL,x\n`]),
  );
  const project = await bench.project(
    idsAndValues({ record: 'rows', sheet: 'Data', time_zone: 'UTC', delimiter: ',' }),
    files,
  );
  vi.stubEnv('STARLIFT_BATCH_FILES', '1');
  const { warnings, run_id } = await project.run().finally(() => vi.unstubAllEnvs());
  expect(warnings).toEqual([
    expect.stringMatching(/^s: record, sheet, time_zone have no effect on these csv files/),
    expect.stringMatching(/a.csv: skipped 1 row .* Likewise ".*b.csv", ".*c.csv".$/),
    expect.stringMatching(/"a_extra" is not declared.* Likewise "b_extra", "c_extra".$/),
  ]);
  expect(
    await project.rows(`select "column", rule, count from starlift.log_validation where run_id = ${run_id}`),
  ).toEqual([['v', 'null', 3]]);
});
