// Sources whose files are not just files: zip files, Delta tables, and folders that are followed as they change.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import * as zips from '../../engine/storage/open-zips.js';
import { putFile } from '../../engine/storage/files.js';
import { startS3Proxy } from '../storage/s3-proxy.js';
import { runPython, zipped } from '../support/python.js';
import { startS3 } from '../support/s3.js';
import { slowCases } from '../support/slow.js';
import { csv, idsAndValues, valuesOf, workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

describe('a zip file', () => {
  const withFile = (source) => idsAndValues(source, { facts: { f: { sql: 'select id, v, _file as file from s' } } });

  test('is a folder whose members are files, and is opened only when it has changed', async () => {
    const first = { 'a.csv': csv('1,10'), 'sub/b.json': '{"id":2,"v":20}', '__MACOSX/._a.csv': 'x', 'notes.md': 'x' };
    const project = await bench.project(
      withFile({ path: 'in', exclude: '*.md', on_change: 'replace', on_missing: 'remove' }),
      { 'in/x.zip': await zipped(first) },
    );
    expect((await project.run()).sources.s).toMatchObject({ files: 2, loaded: 2 });
    expect(await project.rows('select file from {s}.f order by id')).toEqual(
      ['a.csv', 'sub/b.json'].map((name) => [join(project.dir, 'in/x.zip', name)]),
    );

    const opening = vi.spyOn(zips, 'membersOf');
    expect((await project.run()).tables.f.mode).toBe('unchanged');
    expect(opening.mock.calls.flatMap(([opened]) => opened)).toEqual([]);

    project.write('in/x.zip', await zipped({ 'sub/b.json': first['sub/b.json'], 'c.csv': csv('3,30') }));
    expect((await project.run()).sources.s.files).toBe(1);
    expect(await valuesOf(project)).toEqual(['2,20', '3,30']);
    rmSync(join(project.dir, 'in/x.zip'));
    await project.run();
    expect(await valuesOf(project)).toEqual([]);
  });

  test('may serve several sources by a path that goes on inside it, and is archived whole', async () => {
    const source = (name) => ({ ...idsAndValues().sources.s, path: `in/*.zip/${name}*.csv`, archive: 'done' });
    const document = {
      sources: { s: source('orders'), t: source('returns') },
      facts: { f: { sql: 'select id, v from s union all select id, -v from t' } },
    };
    const project = await bench.project(document, {
      'in/x.zip': await zipped({ 'orders.csv': csv('1,10', '9,9'), 'returns.csv': csv('2,20') }),
    });
    await project.run();
    expect([
      await valuesOf(project),
      readdirSync(join(project.dir, 'in')),
      readdirSync(join(project.dir, 'done')),
    ]).toEqual([['1,10', '2,-20', '9,9'], [], ['x.zip']]);

    await project.redeploy({
      ...document,
      sources: { ...document.sources, s: { ...source('orders'), encoding: 'latin1', footer: 1 } },
    });
    await project.run({ replay: true });
    expect(await valuesOf(project)).toEqual(['1,10', '2,-20']);
  });

  test('that is cut off, damaged or expands too far fails the run by name', async () => {
    const whole = await zipped({ 'a.csv': csv(...Array(2000).fill('1,10')) });
    const project = await bench.project(idsAndValues({ path: 'in' }), { 'in/x.zip': whole.subarray(0, -30) });
    await expect(project.run()).rejects.toThrow(/x.zip: the zip file is cut off or damaged/);
    project.write(
      'in/x.zip',
      Buffer.from(whole).fill(0, whole.indexOf('PK\x01\x02') + 16, whole.indexOf('PK\x01\x02') + 20),
    );
    await expect(project.run()).rejects.toThrow(/a.csv fails its checksum/);
    project.write('in/x.zip', whole);
    vi.stubEnv('STARLIFT_MAX_UNPACKED_BYTES', '1000');
    await expect(project.run().finally(() => vi.unstubAllEnvs())).rejects.toThrow(
      /x.zip expands to more than the limit/,
    );
  });

  test('that loses a member loses its rows if it is a correction, and else says so', async () => {
    const project = await bench.project(idsAndValues({ path: 'in' }), {
      'in/x.zip': await zipped({ 'a.csv': csv('1,10') }),
    });
    await project.run();
    project.write('in/x.zip', await zipped({ 'b.csv': csv('1,11') }));
    expect((await project.run()).warnings).toEqual([expect.stringMatching(/a.csv, are no longer in their zip file/)]);
    await project.redeploy(idsAndValues({ path: 'in', on_change: 'replace' }));
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,11']);
    // A member that the path no longer names is still there.
    project.write('in/x.zip', await zipped({ 'b.csv': csv('1,11'), 'c.csv': csv('2,22') }));
    await project.redeploy(idsAndValues({ path: 'in/*.zip/c*.csv', on_change: 'replace' }));
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,11', '2,22']);
  });

  test('is not taken for a folder of such a name', async () => {
    const project = await bench.project(idsAndValues({ path: 'in/x.zip/*.csv' }), { 'in/x.zip/a.csv': csv('1,10') });
    await project.run();
    expect(await valuesOf(project)).toEqual(['1,10']);
  });
});

describe('on_missing: remove', () => {
  test.each(['fail', ...slowCases('append')])(
    'follows files that go and return, under on_change: %s',
    async (on_change) => {
      const project = await bench.project(idsAndValues({ on_missing: 'remove', on_change }), {
        'in/a.csv': csv('1,10'),
        'in/b.csv': csv('2,20'),
      });
      await project.run();
      if (on_change === 'append') {
        project.write('in/a.csv', csv('1,11'));
        await project.run();
      }
      const before = await valuesOf(project);
      rmSync(join(project.dir, 'in/a.csv'));
      const removal = await project.run();
      expect([await valuesOf(project), removal.sources.s.files, removal.tables.f.mode]).toEqual([
        ['2,20'],
        0,
        'incremental',
      ]);
      expect(removal.warnings).toEqual([expect.stringMatching(/1 loaded file\(s\) are gone, such as .*a.csv/)]);
      expect((await project.run()).warnings).toEqual([]);

      await project.run({ undo: removal.run_id });
      expect(await valuesOf(project)).toEqual(before);
      await project.run({ replay: removal.run_id });
      await project.run({ replay: true });
      expect(await valuesOf(project)).toEqual(['2,20']);

      project.write('in/a.csv', csv('1,10'));
      const { run_id } = await project.run();
      expect(await valuesOf(project)).toEqual(['1,10', '2,20']);
      await project.run({ undo: run_id });
      expect(await valuesOf(project)).toEqual(['2,20']);
    },
  );

  test('leaves the rows of files that are archived or left out, and stops if the folder is gone', async () => {
    const archiving = await bench.project(idsAndValues({ on_missing: 'remove', archive: 'done' }), {
      'in/a.csv': csv('1,10'),
    });
    await archiving.run();
    await archiving.run();
    expect(await valuesOf(archiving)).toEqual(['1,10']);

    const project = await bench.project(idsAndValues({ on_missing: 'remove' }), { 'in/a.csv': csv('1,10') });
    await project.run();
    await project.redeploy(idsAndValues({ on_missing: 'remove', exclude: 'a.csv' }));
    await project.run();
    renameSync(join(project.dir, 'in'), join(project.dir, 'unmounted'));
    await expect(project.run()).rejects.toThrow(/the folder .*in is gone/);
    expect(await valuesOf(project)).toEqual(['1,10']);
    mkdirSync(join(project.dir, 'in'));
    await project.run();
    expect(await valuesOf(project)).toEqual([]);
  });
});

describe('a Delta table', () => {
  const COLUMNS = { id: 'integer', v: 'integer', land: 'text' };
  const inTable = (project, code) =>
    runPython(
      `import pyarrow as pa\nfrom deltalake import DeltaTable, write_deltalake\ntable = lambda: DeltaTable(args)\n${code}\nresult = sorted(f"{row['id']},{row['v']},{row['land']}" for row in table().to_pyarrow_table().to_pylist())`,
      join(project.dir, 'in/t'),
    );
  const open = async (source = {}) => {
    const project = await bench.project({
      sources: { s: { path: 'in', columns: COLUMNS, ...source } },
      facts: { f: { sql: 'select id, v, land from s' } },
    });
    await inTable(
      project,
      `write_deltalake(args, pa.table({'id': [1, 2, 3], 'v': [10, 20, 30], 'land': ['DE', 'DE', 'a b/ü']}), partition_by=['land'])`,
    );
    return {
      project,
      loaded: async () => (await project.rows('select id, v, land from {s}.f order by 1, 2')).map(String),
    };
  };

  test('is read by its log, and followed through updates, deletes, an undo, a checkpoint and a vacuum', async () => {
    const { project, loaded } = await open();
    const follow = async (code) => {
      const rows = await inTable(project, code);
      const summary = await project.run();
      expect([await loaded(), summary.warnings]).toEqual([rows, []]);
      return summary;
    };
    await follow(`table().update({'v': '11'}, predicate='id = 1')`);
    const update = await follow(`table().update({'v': '31'}, predicate='id = 3')`);
    expect(update.sources.s).toMatchObject({ files: 1, read: 1 });
    expect((await project.run()).tables.f.mode).toBe('unchanged');

    await project.run({ undo: update.run_id });
    await project.run();
    expect(await loaded()).toContain('3,30,a b/ü');
    await follow(`write_deltalake(args, pa.table({'id': [4], 'v': [40], 'land': ['FR']}), mode='append')`);
    await expect(project.run({ replay: update.run_id })).rejects.toThrow('has followed further');
    await follow(`table().delete("land = 'DE'")`);
    await follow(
      `table().delete('id = 4')\ntable().create_checkpoint()\ntable().vacuum(0, dry_run=False, enforce_retention_duration=False)\nos.remove(args + '/_delta_log/' + '0' * 20 + '.json')`,
    );
    expect(await loaded()).toEqual(['3,31,a b/ü']);
  });

  test('that is renamed counts once under on_missing: remove', async () => {
    const { project, loaded } = await open({ on_missing: 'remove' });
    await project.run();
    const before = await loaded();
    renameSync(join(project.dir, 'in/t'), join(project.dir, 'in/u'));
    await project.run();
    expect([await loaded(), before.length]).toEqual([before, 3]);
  });

  test('is also known from a glob inside it', async () => {
    const { project, loaded } = await open({ path: 'in/t/land=DE/*.parquet' });
    await inTable(project, `table().update({'v': '11'}, predicate='id = 1')`);
    await project.run();
    expect(await loaded()).toEqual(['1,11,DE', '2,20,DE']);
  });

  test('is refused for what cannot be read, and is never archived', async () => {
    const { project } = await open();
    const entry = (version) => join(project.dir, 'in/t/_delta_log', `${String(version).padStart(20, '0')}.json`);
    const add = { path: 'land=DE/x.parquet', partitionValues: { land: 'DE' } };
    for (const [action, finding] of [
      [
        { protocol: { minReaderVersion: 3, readerFeatures: ['timestampNtz', 'v2Checkpoint'] } },
        'uses the feature v2Checkpoint',
      ],
      [{ metaData: { configuration: { 'delta.columnMapping.mode': 'name' } } }, 'uses column mapping'],
      [{ add: { ...add, deletionVector: { cardinality: 1 } } }, 'uses deletion vectors'],
      [{ add: { ...add, path: 'Xy/x.parquet' } }, 'partition values that are not in the names'],
      [{ add: { ...add, path: 'file:///elsewhere/x.parquet' } }, 'files outside its folder'],
      [{ add }, 'x.parquet belongs to a Delta table, but is gone'],
    ]) {
      writeFileSync(entry(1), JSON.stringify(action));
      await expect(project.run()).rejects.toThrow(finding);
    }
    renameSync(entry(1), entry(2));
    await expect(project.run()).rejects.toThrow('version 1 of its log is missing');
    rmSync(entry(2));
    await project.redeploy({ sources: { s: { path: 'in', columns: COLUMNS, archive: 'done' } } });
    await expect(project.run()).rejects.toThrow('Remove archive');
    expect(existsSync(join(project.dir, 'done'))).toBe(false);
  });
});

test('on S3, a Delta table is followed, and a zip file is downloaded once to list it and once to read it', async () => {
  const s3 = await startS3();
  const fetched = [];
  const proxy = await startS3Proxy(
    s3.endpoint,
    ({ method, url }) => void (method === 'GET' && /x\.zip(\?|$)/.test(url) && fetched.push(url)),
  );
  onTestFinished(() => (vi.unstubAllEnvs(), proxy.stop(), s3.stop()));
  const settings = { ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint, STARLIFT_BATCH_FILES: '1' };
  for (const [name, value] of Object.entries(settings)) vi.stubEnv(name, value);
  const project = await bench.project(idsAndValues({ path: `${s3.root}/in` }), {
    'x.zip': await zipped({ 'a.csv': csv('7,70'), 'b.csv': csv('8,80') }),
  });
  await putFile(join(project.dir, 'x.zip'), `${s3.root}/in/x.zip`);
  const inTable = (code) =>
    runPython(
      `import pyarrow as pa\nfrom deltalake import DeltaTable, write_deltalake\n${code}\nresult = 0`,
      `${s3.root}/in/t`,
      s3.env,
    );

  await inTable(`write_deltalake(args, pa.table({'id': [1, 2], 'v': [10, 20]}))`);
  await project.run();
  await inTable(`DeltaTable(args).update({'v': '11'}, predicate='id = 1')`);
  await project.run();
  expect([await valuesOf(project), fetched.length]).toEqual([['1,11', '2,20', '7,70', '8,80'], 2]);
});
