import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { Starlift } from '../../client/index.js';
import { withSession } from '../../engine/duckdb/session.js';
import { scanParquet } from '../../engine/sql/quote.js';
import { readDelta } from '../support/python.js';
import { csv, idsAndValues, ownWorkbench } from './project.js';

afterAll(() => vi.unstubAllEnvs());

async function loaded() {
  const { box, project: create } = await ownWorkbench();
  const starlift = new Starlift({ env: box.env });
  onTestFinished(() => starlift.close());
  const sql = 'select id, v from s';
  const tables = {
    dimensions: { d: { sql, key: 'k', natural_key: 'id' } },
    facts: { gold: { sql, grain: 'id', target: 'lake' } },
  };
  const project = await create(idsAndValues({ columns: { id: 'text', v: 'integer' } }, tables), {
    'in/1.csv': csv('Quixote,1', 'Zebulon,2'),
  });
  await project.run();
  const members = () => project.rows('select k, id, v from {s}.d where k > 0 order by 1');
  const partIn = (folder) =>
    project.lakeFiles().find((path) => path.includes(`/${folder}/`) && /run\d.*parquet$/.test(path));
  const problems = async () => (await starlift.verify(project.name)).problems.join('\n');
  return { box, starlift, project, members, partIn, problems };
}

/** Changes one letter of a stored value, wherever the file has it, and proves that the file still reads. */
async function flip(path) {
  writeFileSync(path, Buffer.from(readFileSync(path, 'latin1').replaceAll('Quixote', 'Puixote'), 'latin1'));
  expect(JSON.stringify(await withSession((session) => session.all(`from ${scanParquet([path])}`)))).toContain(
    'Puixote',
  );
}

test('a flipped byte in bronze, silver or a state is named, is not published or backed up, and is repaired', async () => {
  const { box, starlift, project, members, partIn, problems } = await loaded();
  const before = await members();
  for (const folder of ['bronze', 'silver', '_state/d']) {
    const part = partIn(folder);
    await flip(part);
    const damaged = new RegExp(`${basename(part)} is damaged[^]*starlift repair`);
    expect(await problems()).toMatch(damaged);
    expect(await problems()).not.toContain('replay');
    await expect(starlift.backup(join(box.dir, 'backup'))).rejects.toThrow(damaged);
    // A replay does not read the silver that it replaces.
    if (folder !== 'silver') await expect(project.run({ replay: true })).rejects.toThrow(damaged);
    await project.run({ repair: true });
    expect([await members(), await problems()]).toEqual([before, '']);
  }
  const names = project.lakeFiles().flatMap((path) => (/run\d.*parquet$/.test(path) ? basename(path) : []));
  expect((await project.rows('select name from starlift.part_hashes')).flat().sort()).toEqual(names.sort());
});

test('a damaged gold file is not carried into the file that replaces it', async () => {
  const { project, partIn, problems } = await loaded();
  await flip(partIn('gold/gold'));
  expect(await problems()).toMatch(/gold.* is damaged/);
  project.write('in/2.csv', csv('Zebulon,3'));
  expect((await project.run()).warnings).toEqual([expect.stringMatching(/is damaged.*written afresh/)]);
  expect((await readDelta(join(project.lake, 'gold/gold'))).map(({ id }) => id).sort()).toEqual(['Quixote', 'Zebulon']);
});

test('an update does not hash the large parts that it only looks into, and a recompute does', async () => {
  const { project, partIn } = await loaded();
  await flip(partIn('_state/d'));
  project.write('in/2.csv', csv('Other,3'));
  await expect(project.run()).rejects.toThrow('is damaged');
  vi.stubEnv('STARLIFT_CHECKED_BYTES', '1');
  expect((await project.run()).tables.d.mode).toBe('incremental');
  await expect(project.run({ replay: true })).rejects.toThrow('is damaged');
});

test('a part without a hash gets one only from a verify that passes', async () => {
  const { project, partIn, problems } = await loaded();
  const hashes = () => project.rows('select name, sha256 from starlift.part_hashes order by 1');
  const recorded = await hashes();
  await project.sql('delete from starlift.part_hashes');
  for (const folder of ['bronze', '_state/d']) {
    const [part, good] = [partIn(folder), readFileSync(partIn(folder))];
    await flip(part);
    expect(await problems()).toMatch(new RegExp(`Move ${part}.* out of the lake, and run "starlift repair`));
    expect(await hashes()).toEqual([]);
    writeFileSync(part, good);
  }
  expect([await problems(), await hashes()]).toEqual(['', recorded]);
});

test('a damaged checkpoint of a Delta log is named at once, and its remedy works', async () => {
  const { project, problems } = await loaded();
  const log = join(project.lake, 'silver/s/_delta_log');
  writeFileSync(join(log, `${'0'.repeat(20)}.checkpoint.parquet`), 'PAR1 and no more');
  const named = /checkpoint.parquet cannot be read.*remove the folder _delta_log/;
  expect(await problems()).toMatch(named);
  await expect(project.run()).rejects.toThrow(named);
  rmSync(log, { recursive: true });
  await project.run();
  expect([await problems(), (await readDelta(join(project.lake, 'silver/s'))).length]).toEqual(['', 2]);
});
