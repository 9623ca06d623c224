import { describe, expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { syncFile } from '../../engine/lake/follow-manifest.js';
import { literal } from '../../engine/sql/quote.js';
import { putFile } from '../../engine/storage/files.js';
import { writeCsv } from '../../engine/targets/csv/csv-target.js';
import { KINDS, pausePoint, usePlaces } from '../storage/places.js';

const { fresh, read, tree } = usePlaces();

const stage = (folder, query) =>
  withSession(async (session) => {
    const [local, staged] = [session.scratchFile('csv'), `${folder}/staged`];
    await writeCsv(session, query, await session.describe(query), local);
    await putFile(local, staged);
    return staged;
  });
const follow = (destination, wanted) => withSession((session) => syncFile(session, destination, wanted));

test('formulas stay text and numbers stay numbers', async () => {
  const guarded = ['=1+1', '+a', '-2+3', '@sum', '\tx', ' =1'];
  const untouched = ['-5', '+1.5e3', 'a=b', '007'];
  const query = `select unnest([${[...guarded, ...untouched].map(literal)}]) as "=head", -5 as n`;
  const lines = [`'=head,n`, ...guarded.map((text) => `'${text},-5`), ...untouched.map((text) => `${text},-5`), ''];
  expect((await read(await stage(fresh(), query))).split('\n')).toEqual(lines);
});

test("rows keep the query's order, and no rows leave the header", async () => {
  const text = await read(await stage(fresh(), 'select range as n from range(300000) order by n desc'));
  expect(text).toBe(`n\n${Array.from({ length: 300_000 }, (_, index) => `${299_999 - index}\n`).join('')}`);
  expect(await read(await stage(fresh(), 'select 1 as a, 2 as b where false'))).toBe('a,b\n');
});

describe.each(KINDS.flatMap((from) => KINDS.map((to) => [from, to])))('staged on %s, published on %s', (from, to) => {
  test('replaces the file, and can be repeated', async () => {
    const [staging, folder] = [fresh(from), fresh(to)];
    for (const value of [1, 2]) {
      const staged = await stage(staging, `select ${value} as n`);
      await follow(`${folder}/out.csv`, async () => staged);
      await follow(`${folder}/out.csv`, async () => staged);
      expect(await read(`${folder}/out.csv`)).toBe(`n\n${value}\n`);
    }
    expect([await tree(staging), await tree(folder)]).toEqual([[], ['out.csv']]);
  });

  test.each([1, 2])('a writer paused after answer %i cannot overwrite a newer file', async (pauseAt) => {
    const folder = fresh(to);
    const [old, current] = [await stage(fresh(from), 'select 1 as n'), await stage(fresh(from), 'select 2 as n')];
    const point = pausePoint();
    let answers = 0;
    const late = follow(`${folder}/out.csv`, async () => {
      if (++answers === pauseAt) await point.pause();
      return answers <= pauseAt ? old : current;
    });
    await point.reached;
    await follow(`${folder}/out.csv`, async () => current);
    point.wake();
    await late;
    expect([await read(`${folder}/out.csv`), await tree(folder)]).toEqual(['n\n2\n', ['out.csv']]);
  });
});
