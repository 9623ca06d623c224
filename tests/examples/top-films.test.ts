import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import { literal } from '../../engine/sql/quote.js';
import { IS_CI_RUN } from '../support/slow.js';
import { exampleBox, hasRealData, realData } from './running.js';

const inputs = (folder) => ({
  movies: realData(`top-films/${folder}/movies_metadata.csv`),
  abstracts: realData(`top-films/${folder}/abstracts.xml`),
});

const readCsv = (path, header) =>
  withSession(async (session) => (await session.all(`from read_csv(${literal(path)}, header = ${header})`)).map(Object.values));

test('the top goes to a CSV file of the chosen name, in order', async () => {
  const box = await exampleBox('top-films');
  await box.run({ target: 'csv', output: 'out', table: 'best', top: 2 });
  const file = join(box.dir, 'out/best.csv');
  expect(readFileSync(file, 'utf8')).toMatch(
    /^\W*title,budget,year,revenue,rating,ratio,production_company,wikipedia_link,wikipedia_abstract\r?\n/,
  );
  expect((await readCsv(file, true)).map((row) => [row[0], row[5], row[6]])).toEqual([
    ['The Salt Road', 15.5, "Lantern Pictures|Miller's Reel"],
    ['Harbour', 8, 'Old Quay Films'],
  ]);
});

describe.runIf(hasRealData && IS_CI_RUN)('the real files', () => {
  test('tiny gives its expected rows, apart from the company format', async () => {
    const box = await exampleBox('top-films');
    await box.run({ ...inputs('tiny'), target: 'csv', output: 'out' });
    const expected = await readCsv(realData('top-films/tiny/expected.csv'), false);
    const names = (list) => [...list.matchAll(/'name': '(.*?)'/g)].map((match) => match[1]).join('|');
    expect(await readCsv(join(box.dir, 'out/top_movie.csv'), true)).toEqual(
      expected.map((row) => row.with(6, names(row[6]))),
    );
  });

  test('the 5,000 films give four, in order, from gzip', async () => {
    const box = await exampleBox('top-films');
    const { movies, abstracts } = inputs('.');
    const summary = await box.run({ movies, abstracts: box.write('abstracts.xml.gz', gzipSync(readFileSync(abstracts))) });
    expect(summary.sources).toMatchObject({ movies: { loaded: 5000 }, abstracts: { loaded: 368 } });
    const films = await box.sql('select title, ratio from top_films.top_movie');
    expect(films.map(({ title }) => title)).toEqual(['Alien', 'Anaconda', 'An American in Paris', 'Alaska']);
    expect(films[0].ratio).toBeCloseTo(9.5393, 4);
  });

  test('the King Kongs of 1933 and 1976 each get their own article', async () => {
    const box = await exampleBox('top-films');
    await box.run(inputs('disambiguation'));
    expect(await box.values('select year, wikipedia_link from top_films.top_movie order by year')).toEqual([
      [1933, 'https://en.wikipedia.org/wiki/King_Kong_(1933_film)'],
      [1976, 'https://en.wikipedia.org/wiki/King_Kong_(1976_film)'],
      [2002, 'https://en.wikipedia.org/wiki/Antwone_Fisher_(film)'],
    ]);
  });
});
