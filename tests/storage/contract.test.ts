// What every store must do. A store that is registered in engine/storage/stores.ts is tested here.
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import pMap from 'p-map';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { archivedCopies, archiveFiles } from '../../engine/storage/archive-files.js';
import {
  checkWritable,
  listFiles,
  localCopies,
  moveFiles,
  putFile,
  removeFiles,
  statFile,
} from '../../engine/storage/files.js';
import { storeOf } from '../../engine/storage/stores.js';
import { accessError, ALL_KINDS as KINDS, below, pausePoint, usePlaces } from './places.js';

const { fresh, localFile, read, tree, write } = usePlaces(KINDS);
const PAIRS = KINDS.flatMap((from) => KINDS.map((to) => [from, to]));

describe.each(KINDS)('on %s', (kind) => {
  test.each([0, 10, 20 * 2 ** 20])('puts and fetches %i bytes', async (size) => {
    const [content, path] = [randomBytes(size), `${fresh(kind)}/a b/é+%41 [1]?#@.bin`];
    const local = localFile(content);
    await putFile(local, path);
    expect(existsSync(local)).toBe(false);
    expect(await statFile(path)).toMatchObject({ path, size });
    const [copy] = await localCopies([path], fresh());
    expect(readFileSync(copy).equals(content)).toBe(true);
  });

  test('a missing file has no stat, is fine to remove and an error to read', async () => {
    const path = `${fresh(kind)}/gone.csv`;
    expect(await statFile(path)).toBeUndefined();
    await removeFiles([path]);
    await expect(localCopies([path], fresh())).rejects.toEqual(accessError(/gone.csv: the file does not exist/));
  });

  test('archived copies are found whatever gaps there are, by one listing', async () => {
    const [source, archive] = [fresh(kind), fresh(kind)];
    const names = 'x.3.csv x.10.csv x.03.csv x.3.2.csv d/x.4.csv x.5.csv.gz x.6 x.7.zip f.zip/x.2.csv'.split(' ');
    await pMap(names, (name) => write(`${archive}/${name}`));
    const settings = { path: `${source}/**`, archive };
    const copiesOf = async (name) => {
      const copies = [];
      for await (const copy of archivedCopies(`${source}/${name}`, settings))
        if (await statFile(copy.replace(/(?<=x[.\d]*\.zip)\/.*/, ''))) copies.push(copy.slice(archive.length + 1));
      return copies.join(' ');
    };
    const list = vi.spyOn(await storeOf(archive), 'list');
    onTestFinished(() => list.mockRestore());
    expect(
      await pMap(['x.csv', 'x.3.csv', 'd/x.csv', 'x.csv.gz', 'x', 'x.zip/a.csv', 'f.zip/x.csv'], copiesOf),
    ).toEqual([
      'x.3.csv x.10.csv',
      'x.3.csv x.3.2.csv',
      'd/x.4.csv',
      'x.5.csv.gz',
      'x.6',
      'x.7.zip/a.csv',
      'f.zip/x.2.csv',
    ]);
    expect(list.mock.calls.filter(([folder]) => folder === archive)).toHaveLength(1);
  });

  test('one of many racing writers wins', async () => {
    const path = `${fresh(kind)}/entry`;
    const store = await storeOf(path);
    const won = await pMap([...Array(12).keys()], (index) => store.putIfAbsent(localFile(`${index}`), path));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await read(path)).toBe(`${won.indexOf(true)}`);
  });

  test('the write check leaves nothing', async () => {
    const folder = fresh(kind);
    await checkWritable(`${folder}/lake`);
    expect(await tree(folder)).toEqual([]);
  });

  test('a missing file has no content and no download', async () => {
    const path = `${fresh(kind)}/gone.csv`;
    const store = await storeOf(path);
    expect([await store.read(path), await store.download(path, fresh())]).toEqual([undefined, false]);
  });

  test('a folder lists its hidden files too, and not those of a folder whose name goes on', async () => {
    const root = fresh(kind);
    await pMap(['in/.a', 'in/b/_SUCCESS', 'in-old/c'], (name) => write(`${root}/${name}`));
    expect([await tree(`${root}/in`), await tree(`${root}/none`)]).toEqual([['.a', 'b/_SUCCESS'], []]);
  });

  test('a writer that was overtaken, or has changed its mind, replaces nothing', async () => {
    const folder = fresh(kind);
    const store = await storeOf(folder);
    const replace = (text, then = async () => true) =>
      store.replace(`${folder}/a`, (copy) => (writeFileSync(copy, text), then()), fresh());
    // First while the file is still absent, and then over an earlier one.
    for (const newer of ['first', 'second']) {
      const point = pausePoint();
      const late = replace('late', () => point.pause().then(() => true));
      await point.reached;
      expect(await replace(newer)).toBe(true);
      point.wake();
      expect([await late, await replace('unwanted', async () => false)]).toEqual([false, false]);
      expect([await read(`${folder}/a`), await tree(folder)]).toEqual([newer, ['a']]);
    }
  });
});

describe.each(KINDS)('finding files on %s', (kind) => {
  let root;
  beforeAll(async () => {
    root = fresh(kind);
    const data = ['a.csv', 'b.json', '_c.csv', '2024/01/d.csv', 'done/e.csv'];
    const skipped = ['.a.csv', '_SUCCESS', '~$f.xlsx', '.git/g.csv', '_delta_log/0.json', '_temporary/0/h.csv'];
    const awkward = [
      'x [1]/r (2).csv',
      'x [1]/r 2.csv',
      'x [1]/[a].csv',
      'x [1]/a.csv',
      'x 1/z.csv',
      `é+'&%20/{q}.csv`,
    ];
    const names = [...[...data, ...skipped].map((name) => `in/${name}`), 'in-old/i.csv', ...awkward];
    await pMap(names, (name) => write(`${root}/${name}`));
  });

  const ALL = ['in/2024/01/d.csv', 'in/_c.csv', 'in/a.csv', 'in/b.json', 'in/done/e.csv'];
  test.each([
    ['in', ALL],
    ['in/', ALL],
    ['in/**', ALL],
    ['in/a.csv', ['in/a.csv']],
    ['in/.a.csv', ['in/.a.csv']],
    ['in/.git/*.csv', ['in/.git/g.csv']],
    ['in/*.csv', ['in/_c.csv', 'in/a.csv']],
    ['in/?.{csv,json}', ['in/a.csv', 'in/b.json']],
    ['in/[!a].*', ['in/b.json']],
    ['in/**/[a-d].csv', ['in/2024/01/d.csv', 'in/a.csv']],
    ['in/20*', ['in/2024/01/d.csv']],
    ['x [1]/[a].csv', ['x [1]/[a].csv']],
    ['x [1]/r*', ['x [1]/r (2).csv', 'x [1]/r 2.csv']],
    ['x [1]/* (2).csv', ['x [1]/r (2).csv']],
    [`é+'&%20/{q}.csv`, [`é+'&%20/{q}.csv`]],
    [`é+'&%20`, [`é+'&%20/{q}.csv`]],
    ['in/a', []],
    ['in/a.csv/*', []],
    ['nowhere/*.csv', []],
  ])('%s', async (pattern, expected) => expect(await below(root, pattern)).toEqual(expected));

  test('leaves out excluded folders below the root, but not the root', async () => {
    expect(await below(root, 'in', { exclude: [`${root}/in/done`, `${root}/in/20`, root] })).toEqual(ALL.slice(0, -1));
  });

  test('the stamp follows the content', async () => {
    const path = `${fresh(kind)}/a.csv`;
    await write(path, 'one');
    const [before] = await listFiles(path);
    expect(await listFiles(path.replace('a.csv', '*'))).toEqual([before]);
    expect(before.stamp).toMatch(/^3:/);
    expect(Math.abs(before.modified - Date.now())).toBeLessThan(600_000);
    await write(path, 'two');
    expect((await listFiles(path))[0].stamp).not.toBe(before.stamp);
  });

  // The two spellings of Azure share one store, which takes seconds to fill.
  test.skipIf(kind === 'abfss')('lists more than a page', async () => {
    const folder = fresh(kind);
    const paths = Array.from({ length: 1100 }, (_, index) => `${folder}/${1000 + index}.json`);
    await pMap(paths, (path) => write(path), { concurrency: 16 });
    expect((await listFiles(folder)).map((file) => file.path)).toEqual(paths);
  });
});

describe.each(PAIRS)('moving from %s to %s', (from, to) => {
  test('takes the files that are there, and says which', async () => {
    const [source, target] = [fresh(from), fresh(to)];
    await write(`${source}/a`, 'text');
    const moves = ['gone', 'a'].map((name) => ({ from: `${source}/${name}`, to: `${target}/x=1/${name}`, size: 4 }));
    expect(await moveFiles(moves, () => fresh())).toEqual([moves[1]]);
    expect([await tree(source), await tree(target), await read(`${target}/x=1/a`)]).toEqual([[], ['x=1/a'], 'text']);
  });
});

describe.each(PAIRS)('archiving from %s to %s', (from, to) => {
  test('keeps paths, overwrites nothing, leaves changed files and can be repeated', async () => {
    const [source, archive] = [fresh(from), fresh(to)];
    const before = { 'x/a.csv': 'new', 'x/b.csv.gz': 'second', 'y/c.csv': 'copied', 'y/d.csv': 'old' };
    for (const [name, text] of Object.entries(before)) await write(`${source}/${name}`, text);
    await write(`${archive}/x/b.csv.gz`, 'first!');
    await write(`${archive}/y/c.csv`, 'copied');
    const files = await listFiles(`${source}/*/*.csv*`);
    await write(`${source}/y/d.csv`, 'changed');

    for (let round = 0; round < 2; round++) {
      const { gone, warnings } = await archiveFiles(files, `${source}/*/*.csv*`, archive);
      expect([gone.length, warnings]).toEqual([3, [expect.stringMatching(/d.csv changed/)]]);
      expect(await tree(source)).toEqual(['y/d.csv']);
      const archived = await pMap(await tree(archive), async (name) => `${name} ${await read(`${archive}/${name}`)}`);
      expect(archived).toEqual(['x/a.csv new', 'x/b.2.csv.gz second', 'x/b.csv.gz first!', 'y/c.csv copied']);
    }
  });
});
