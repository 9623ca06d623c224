// Spark is the reference reader of Delta tables, and stricter about Parquet types than `deltalake`.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { logFile } from '../../engine/delta/delta-actions.js';
import { csv, idsAndValues, jsonLines, workbench } from '../pipeline/project.js';
import { sparkSession } from '../support/spark.js';
import { ageSilver, asText, declared, EVERY_TYPE, partsIn, PLAIN, record, SCALARS } from './every-type.js';

const bench = await workbench();
const spark = await sparkSession(bench.box.dir);
afterAll(() => spark.close().finally(bench.close));

const SLOW = { timeout: 900_000 };

async function textsOf(folder, types) {
  const texts = Object.keys(types).map((name) => `cast(${name} as string) as ${name}`);
  return (await spark.sql(folder, `select ${texts} from {t} order by id`)).map((row) => JSON.parse(row));
}
const nulls = (types) => Object.fromEntries(Object.keys(types).map((name) => [name, null]));

test(
  'Spark reads every type in silver and in gold, as a column and as a partition, and optimizes them',
  SLOW,
  async () => {
    const made = {
      bits: [`'101'::bit`, '101'],
      millis: [`'2024-01-02 03:04:05.678'::timestamp_ms`, '2024-01-02 03:04:05.678'],
    };
    const select = (types) => `select id, ${Object.keys(types)} from every`;
    const project = await bench.project({
      target: 'lake',
      sources: {
        every: { path: 'every', on_change: 'replace', columns: declared(EVERY_TYPE) },
        plain: { path: 'plain', columns: declared(PLAIN) },
      },
      facts: {
        flat: { sql: select(EVERY_TYPE), grain: 'id' },
        parted: { sql: select(SCALARS), partition_by: Object.keys(SCALARS) },
        made: { sql: `select id, ${Object.entries(made).map(([name, [sql]]) => `${sql} as ${name}`)} from plain` },
      },
    });
    project.write('every/1.json', jsonLines(record(EVERY_TYPE, 1), { id: 2 }));
    project.write('plain/1.json', jsonLines(record(PLAIN, 1)));
    await project.run();
    const inGold = (types) => ({ ...asText(types), exact: '2024-01-02 03:04:05.123456' });
    const [flat, parted, silver, bronze] = ['gold/flat', 'gold/parted', 'silver/every', 'bronze/every'].map(
      (table) => `${project.lake}/${table}`,
    );
    const expectRows = async (...filled) => {
      const rows = (row) => filled.map((is) => (is ? row : nulls(row)));
      expect(await textsOf(silver, EVERY_TYPE)).toEqual(rows(asText(EVERY_TYPE)));
      expect(await textsOf(flat, EVERY_TYPE)).toEqual(rows(inGold(EVERY_TYPE)));
      expect(await textsOf(parted, SCALARS)).toEqual(rows(inGold(SCALARS)));
    };
    await expectRows(true, false);
    expect(await textsOf(`${project.lake}/silver/plain`, PLAIN)).toEqual([asText(PLAIN)]);
    expect(await textsOf(`${project.lake}/gold/made`, made)).toEqual([asText(made)]);

    project.write('every/2.json', jsonLines(record(EVERY_TYPE, 3), record(EVERY_TYPE, 4)));
    await project.run();
    for (const table of [flat, parted]) await spark.sql(table, 'optimize {t}');
    for (const table of [silver, bronze]) await spark.sql(table, 'optimize {t}', 'vacuum {t} retain 0 hours');
    expect([...partsIn(silver), ...partsIn(bronze)]).toEqual([]);
    project.write('every/2.json', jsonLines(record(EVERY_TYPE, 3), { id: 4 }));
    expect((await project.run()).warnings).toEqual(Array(2).fill(expect.stringContaining('own files were put back')));
    await expectRows(true, false, true, false);
    // This reads the bronze part that was made again from Spark's file.
    await project.run({ replay: true });
    expect((await textsOf(silver, EVERY_TYPE))[0]).toEqual(asText(EVERY_TYPE));
  },
);

test('a replay makes the silver parts of earlier releases readable', SLOW, async () => {
  const columns = declared(EVERY_TYPE);
  const document = { sources: { s: { path: 'in', columns } }, facts: { f: { sql: 'select id from s' } } };
  const project = await bench.project(document, { 'in/1.json': jsonLines(record(EVERY_TYPE, 1)) });
  await project.run();
  const silver = `${project.lake}/silver/s`;
  const [part] = partsIn(silver);
  await ageSilver(part, columns);
  const entry = logFile(silver, 0, 'json');
  writeFileSync(entry, readFileSync(entry, 'utf8').replace(/"size":\d+/, `"size":${statSync(part).size}`));

  await expect(textsOf(silver, EVERY_TYPE)).rejects.toThrow(/PARQUET_TYPE_ILLEGAL|PARQUET_COLUMN_DATA_TYPE_MISMATCH/);
  await project.run({ replay: true });
  expect(await textsOf(silver, EVERY_TYPE)).toEqual([asText(EVERY_TYPE)]);
});

async function output() {
  const facts = { f: { sql: 'select id, v from s', grain: 'id', target: 'lake', output: 'out' } };
  const project = await bench.project(idsAndValues({}, { facts }));
  const folder = `${project.dir}/out/f`;
  let files = 0;
  const load = (...rows) => project.write(`in/${100 + files++}.csv`, csv(...rows)) && project.run();
  const alter = (...statements) => spark.sql(folder, ...statements);
  const rows = async () =>
    (await alter('select id, v from {t} order by id')).map((row) => Object.values(JSON.parse(row)).join());
  await load('1,1', '2,1');
  return { ...project, folder, load, alter, rows };
}

const set = (name, value) => `alter table {t} set tblproperties ('delta.${name}' = '${value}')`;

test('what Spark turns on is refused by name, until Spark turns it off as the message says', SLOW, async () => {
  const { run, load, alter, rows } = await output();
  const cases = [
    ['column mapping', set('columnMapping.mode', 'name'), set('columnMapping.mode', 'none')],
    [
      'constraint small',
      'alter table {t} add constraint small check (v < 99)',
      'alter table {t} drop constraint small',
    ],
    ['delta.enableChangeDataFeed', set('enableChangeDataFeed', true), set('enableChangeDataFeed', false)],
    ['delta.appendOnly', set('appendOnly', true), set('appendOnly', false)],
    ['feature rowTracking', set('enableRowTracking', true), 'alter table {t} drop feature rowTracking'],
    ['feature clustering', 'alter table {t} cluster by (id)', 'alter table {t} cluster by none'],
  ];
  for (const [index, [finding, on, off]] of cases.entries()) {
    await alter(on);
    await expect(load(`2,${index + 2}`)).rejects.toThrow(finding);
    await alter(off);
    expect(await rows()).toEqual(['1,1', `2,${index + 1}`]);
    await run();
    expect(await rows()).toEqual(['1,1', `2,${index + 2}`]);
  }
});

test('Spark and Starlift take turns on a table with the features that Starlift honours', SLOW, async () => {
  const { run, load, alter, rows, folder } = await output();
  const features = ['enableDeletionVectors', 'enableInCommitTimestamps', 'enableTypeWidening'];
  await alter(
    ...features.map((name) => set(name, true)),
    set('checkpointPolicy', 'v2'),
    `alter table {t} alter column id comment 'The key'`,
    'alter table {t} alter column v type bigint',
    set('checkpointInterval', 1),
    'delete from {t} where id = 1',
  );
  const log = () => readdirSync(`${folder}/_delta_log`);
  expect(log()).toContain('_sidecars');
  expect((await run()).warnings).toEqual([expect.stringContaining('written afresh')]);
  expect(await rows()).toEqual(['1,1', '2,1']);

  for (let v = 2; v <= 11; v++) expect((await load(`2,${v}`)).warnings).toEqual([]);
  expect(log().filter((name) => /^\d+\.checkpoint\.parquet$/.test(name))).not.toEqual([]);
  await load('3,1');
  await alter('optimize {t}', 'vacuum {t} retain 0 hours');
  expect((await load('1,2')).warnings).toEqual([]);
  expect(await rows()).toEqual(['1,2', '2,11', '3,1']);
  expect((await alter('describe {t}'))[0]).toContain('The key');
  expect(await alter('describe history {t}')).toHaveLength(log().filter((name) => /^\d+\.json$/.test(name)).length);
});
