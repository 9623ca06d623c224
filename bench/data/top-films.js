import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../cache.js';
import { Random } from './random.js';

/** About the size of an article in the real dump, most of which is links. */
const ARTICLE_BYTES = 2000;
const MAX_FILMS = 45_000;

/** One XML file of about `megabytes`, and the films. Two films in three have an article. */
export async function topFilms({ seed, megabytes }) {
  const bytes = megabytes * 1e6;
  const count = Math.min(MAX_FILMS, Math.ceil(bytes / ARTICLE_BYTES / 10) + 3);
  const folder = await cached(`data/top-films-${seed}-${megabytes}`, (folder) => {
    const random = new Random(seed);
    const films = random.many(count, (id) => ({
      id,
      title: `${random.name(2)} ${id}`,
      year: random.between(1920, 2020),
    }));
    writeFileSync(join(folder, 'movies.csv'), moviesCsv(random, films));
    writeAbstracts(random, join(folder, 'abstracts.xml'), films, bytes);
  });
  const params = { movies: join(folder, 'movies.csv'), abstracts: join(folder, 'abstracts.xml') };
  const ranked = Array.from({ length: count }, (_, id) => id).filter((id) => hasArticle(id) && hasBudget(id));
  return { example: 'top-films', params, rows: { top_movie: Math.min(1000, ranked.length) } };
}

const hasArticle = (id) => id % 3 > 0;
const hasBudget = (id) => id % 5 > 0;

function moviesCsv(random, films) {
  const rows = films.map(({ id, title, year }) => {
    const companies = random.many(random.between(1, 3), (n) => `{'name': '${random.name(2)}', 'id': ${n}}`);
    const money = [hasBudget(id) ? random.between(1e5, 2e8) : 0, random.between(0, 9e8)];
    return [id, title, ...money, `${year}-06-15`, random.between(10, 99) / 10, `"[${companies.join(', ')}]"`].join(',');
  });
  return `id,title,budget,revenue,release_date,vote_average,production_companies\n${rows.join('\n')}\n`;
}

function writeAbstracts(random, path, films, bytes) {
  const words = random.many(20_000, () => random.word());
  const text = (count) => random.many(count, () => random.pick(words)).join(' ');
  const article = (title) => {
    const url = `https://wiki.example/wiki/${title.replaceAll(' ', '_')}`;
    const links = random.many(random.between(2, 22), () => {
      const anchor = random.pick(words);
      return `<sublink linktype="nav"><anchor>${anchor}</anchor><link>${url}#${anchor}</link></sublink>\n`;
    });
    const abstract = `${text(random.between(3, 25))} &amp; café ${text(random.between(3, 25))}.`;
    const fields = `<title>Wikipedia: ${title}</title>\n<url>${url}</url>\n<abstract>${abstract}</abstract>`;
    return `<doc>\n${fields}\n<links>\n${links.join('')}</links>\n</doc>\n`;
  };

  const file = openSync(path, 'w');
  let written = writeSync(file, '<feed>\n');
  for (const { id, title, year } of films) {
    const titles = [title, `${title} (film)`, `${title} (${year} film)`].slice(
      0,
      hasArticle(id) ? random.between(1, 3) : 0,
    );
    let chunk = titles.map(article).join('');
    while (written + chunk.length < (bytes * (id + 1)) / films.length) chunk += article(text(2));
    written += writeSync(file, chunk);
  }
  writeSync(file, '</feed>\n');
  closeSync(file);
}
