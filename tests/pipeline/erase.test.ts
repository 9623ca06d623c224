import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { jsonLines, workbench } from './project.js';
import { tracesInFiles, tracesInPostgres, tracesInTemporal } from './traces.js';

let bench, starlift;
beforeAll(async () => {
  bench = await workbench();
  starlift = new Starlift({ env: bench.box.env });
});
afterAll(async () => {
  await starlift.close();
  await bench.close();
});

const people = (...lines) => ['id,email,city,at', ...lines, ''].join('\n');

const star = (source = {}) => ({
  sources: {
    people: {
      path: 'people/*.csv',
      on_change: 'replace',
      max_rejected: '100%',
      skip: '^#',
      columns: { id: 'integer', email: { type: 'text', clean: 'lower(value)' }, city: 'text', at: 'date' },
      ...source,
    },
    visits: { path: 'visits/*.json', columns: { id: 'integer', person: 'integer' } },
  },
  dimensions: {
    dim_person: {
      sql: 'select id, email, city, "at" from people',
      key: 'person_key',
      natural_key: 'id',
      order_by: 'at',
      history: ['city'],
    },
  },
  facts: {
    fact_visit: {
      sql: 'select id, person as _person from visits',
      references: { person_key: { dimension: 'dim_person', match: '_person' } },
    },
    by_city: { sql: 'select email, city from people', target: 'lake', partition_by: ['city'], output: 'out' },
    list: { sql: 'select distinct email, city from people', target: 'csv', output: 'out' },
  },
});
const MEMBERS = 'select person_key, id, email, city from {s}.dim_person where person_key > 0 order by 1';
const tracesOf = async (project, words) => [
  ...(await tracesInFiles([project.lake, join(project.dir, 'out')], words)),
  ...(await tracesInPostgres(bench.box, words)),
  ...(await tracesInTemporal(bench.box, words)),
];

test('an erased person leaves no trace, and stays out', async () => {
  const words = ['zoe@erased.example', 'Zoe@Erased.example', 'Zoetown', 'Zoeville', 'Zoeburg'];
  const project = await bench.project(star(), {
    'people/1.csv': people(
      '1,ann@x.org,Oslo,2024-01-01',
      '2,Zoe@Erased.example,Zoetown,2024-01-01',
      '3,jo@x.org,Lima,never',
    ),
    'visits/1.json': jsonLines({ id: 1, person: 1 }),
  });
  await project.run();
  // A correction, with a rejected record, a broken one and a skipped line.
  project.write(
    'people/1.csv',
    people(
      '# asked for by zoe@erased.example',
      '1,ann@x.org,Oslo,2024-01-01',
      '2,Zoe@Erased.example,Zoeville,2024-01-02',
      '2,zoe@erased.example,Zoeville,never',
      '2,zoe@erased.example,Zoeville,2024-01-03,one,too many',
      '3,jo@x.org,Lima,never',
    ),
  );
  await project.run();
  // Under another id, she is only in a run that was undone.
  project.write('people/2.csv', people('9,zoe@erased.example,Zoeburg,2024-02-01', '4,bo@x.org,Rome,2024-02-01'));
  const undone = await project.run();
  const [bo] = await project.rows(`select person_key from {s}.dim_person where id = 4`);
  await project.run({ undo: undone.run_id });
  // A failed run quotes her.
  project.write('people/3.csv', people('zoe@erased.example,x@x.org,Oslo,2024-03-01'));
  await project.redeploy(star({ max_rejected: 0 }));
  await expect(project.run()).rejects.toThrow('zoe@erased.example');
  rmSync(join(project.dir, 'people/3.csv'));
  await project.redeploy(star());
  await project.sql('analyze {s}.dim_person');
  const ann = (await project.rows(MEMBERS))[0];
  const found = (await tracesOf(project, words)).join();
  for (const place of [
    'bronze',
    'silver',
    '_state',
    '_delta_log',
    'list.csv',
    'starlift.rejects',
    'starlift.control',
    'failed_rejects',
    'statistics',
    `${project.name}-`,
  ])
    expect(found).toContain(place);

  const before = project.lakeFiles();
  const counts = { files: 3, records: 5, lines: 1 };
  expect(await starlift.erase(project.name, 'people', 'email', 'Zoe@Erased.example')).toMatchObject({
    erased: false,
    ...counts,
  });
  expect(project.lakeFiles()).toEqual(before);

  const erasure = await starlift.erase(project.name, 'people', 'email', 'Zoe@Erased.example', { yes: true });
  expect(erasure).toMatchObject({ erased: true, ...counts });
  expect(erasure.warnings.join()).toMatch(/source files, archives or backups.*people\/1\.csv/);
  expect(await project.rows(MEMBERS)).toEqual([ann]);
  expect(await project.rows(`select raw from starlift.rejects where pipeline = '{s}'`)).toEqual([
    ['3,jo@x.org,Lima,never'],
  ]);
  expect(await tracesOf(project, words)).toEqual([]);
  expect((await starlift.runs(project.name))[0]).toMatchObject({ kind: 'erase', status: 'FINISHED' });

  project.write('people/4.csv', people('2,ZOE@erased.example,Zoetown,2024-04-01', '5,cy@x.org,Kyiv,2024-04-01'));
  expect((await project.run()).sources.people).toMatchObject({ read: 1, loaded: 1, skipped: 1 });
  await project.run({ replay: undone.run_id });
  // Other settings, and then a lost lake, have the files themselves read again.
  await project.redeploy(star({ skip: '^# ' }));
  await project.run({ replay: true });
  rmSync(project.lake, { recursive: true });
  await project.run({ repair: true });
  expect((await project.rows(MEMBERS)).map((row) => row[2])).toEqual(['ann@x.org', 'bo@x.org', 'cy@x.org']);
  expect(await project.rows(`select person_key from {s}.dim_person where id = 4`)).toEqual([bo]);
  expect(await tracesOf(project, [...words, 'ZOE@'])).toEqual([]);

  const renamed = star({ columns: { id: 'integer', mail: { from: 'email' }, city: 'text', at: 'date' } });
  await project.redeploy(JSON.parse(JSON.stringify(renamed).replaceAll('email, city', 'mail, city')));
  await expect(project.run()).rejects.toThrow(/erased from people by the column "email", which is not declared/);
});

test('a number is erased only where it is the value, also without bronze, and from a borrower', async () => {
  const lender = await bench.project(
    {
      sources: {
        s: { path: 'in/*.csv', max_rejected: '100%', columns: { id: 'bigint', owner_id: 'bigint', day: 'date' } },
      },
      dimensions: { dim: { sql: 'select id from s', key: 'k', natural_key: 'id' } },
      checks: { kept: 'select 1 where (select count(*) from dim) < 4' },
    },
    {
      'in/1.csv':
        'id,owner_id,day\n1,7654321,2024-01-01\n07654321,1,2024-01-01\n7654321,1,never\n17654321.5,1,never\n2,2,2024-01-01\n',
    },
  );
  await lender.run();
  const borrower = await bench.project(
    {
      sources: { s: { path: 'in/*.csv', columns: { id: 'bigint' } } },
      facts: {
        f: {
          sql: 'select id from s',
          references: { k: { dimension: `${lender.name}.dim`, match: 'id', missing: 'unknown' } },
        },
      },
    },
    { 'in/1.csv': 'id\n1\n' },
  );
  await borrower.run();
  // The file and its bronze are gone, so there is only silver.
  rmSync(join(lender.dir, 'in/1.csv'));
  rmSync(join(lender.lake, 'bronze'), { recursive: true });
  await lender.run({ repair: true });

  await expect(starlift.erase(lender.name, 's', 'id', '1.5', { yes: true })).rejects.toThrow('the value is no bigint');
  const { records, warnings } = await starlift.erase(lender.name, 's', 'id', '007654321', { yes: true });
  expect(records).toBe(2);
  expect(warnings.join('\n')).toMatch(/stays in the column "owner_id" of 1 record[^]*borrows a dimension[^]*kept/);
  expect(await lender.rows('select id from {s}.dim where k > 0 order by 1')).toEqual([[1], [2]]);
  expect(
    await lender.rows(`select read, loaded, rejected, skipped from starlift.files where pipeline = '{s}'`),
  ).toEqual([[3, 2, 1, 2]]);
  expect(await tracesInFiles([join(lender.lake, '_state')], ['7654321'])).toEqual([]);

  expect(await tracesInFiles([borrower.lake], ['7654321'])).not.toEqual([]);
  await borrower.run();
  expect(await tracesInFiles([borrower.lake], ['7654321'])).toEqual([]);
});

test('spaces around a value do not hide it, other capitals are pointed out, and a mistaken erasure can be lifted', async () => {
  const project = await bench.project(
    {
      sources: { s: { path: 'in/*.json', columns: { n: 'integer', code: 'text' } } },
      facts: { f: { sql: 'select n from s' } },
    },
    { 'in/1.json': jsonLines(...['Ab1', 'Ab1 ', '\tAb1\u00a0', 'aB1', 'Ab12'].map((code, n) => ({ n, code }))) },
  );
  const numbers = async () => (await project.rows('select n from {s}.f order by 1')).flat();
  await project.run();
  const { records, warnings } = await starlift.erase(project.name, 's', 'code', ' Ab1', { yes: true });
  expect([records, await numbers()]).toEqual([3, [3, 4]]);
  expect(warnings.join()).toContain('stays with other capitals in the column "code" of 1 record');
  project.write('in/2.json', jsonLines({ n: 5, code: ' Ab1 ' }, { n: 6, code: 'AB1' }));
  expect((await project.run()).warnings).toEqual([
    expect.stringContaining('records with an erased code were left out'),
  ]);

  const [lift] = /^delete from starlift\.erasures[^;]*/m.exec(readFileSync('docs/runbook.md', 'utf8'))!;
  await project.sql(lift.replace('shop', '{s}').replace('C99', 'Ab1'));
  project.write('in/3.json', jsonLines({ n: 7, code: 'Ab1' }));
  await project.run();
  expect(await numbers()).toEqual([3, 4, 6, 7]);

  // A space that does not count as padding is part of the value, on both sides.
  project.write('in/4.json', jsonLines({ n: 8, code: 'Zo\u3000' }));
  await project.run();
  expect((await starlift.erase(project.name, 's', 'code', 'Zo\u3000')).records).toBe(1);
  expect((await starlift.verify(project.name)).passed).toBe(true);
});

test('the command only looks without --yes, and never prints the value', async () => {
  const project = await bench.project(star(), {
    'people/1.csv': people('1,a=b@cli.example,Oslo,2024-01-01', '2,ann@x.org,Oslo,2024-01-01'),
    'visits/1.json': jsonLines({ id: 1, person: 1 }),
  });
  await project.run();
  const erase = (...flags) =>
    bench.box.cli('erase', project.name, 'people', 'email=a=b@cli.example', '--log-level', 'debug', ...flags);
  const looked = await erase();
  expect(looked).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('would erase 1 record in 1 delivery'),
    stderr: expect.stringContaining('--yes'),
  });
  const done = await erase('--yes', '--json');
  expect(JSON.parse(done.stdout)).toMatchObject({ erased: true, records: 1, run: { status: 'FINISHED' } });
  expect(JSON.stringify([looked, done])).not.toContain('cli.example');
  // Her visit still names her id, so an inferred member keeps the key.
  expect(await project.rows(MEMBERS)).toEqual([
    [1, 1, null, null],
    [2, 2, 'ann@x.org', 'Oslo'],
  ]);
  expect(readdirSync(join(project.dir, 'people'))).toEqual(['1.csv']);
});
