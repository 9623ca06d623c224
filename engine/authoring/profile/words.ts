// What the names of files and columns say about the things in them.
import { snakeCase } from './names.js';

/** Makes a test for being one of these words, which are separated by white space. */
export function oneOf(words: string): (word: string | undefined) => boolean {
  const set = new Set<string | undefined>(words.trim().split(/\s+/));
  return (word) => set.has(word);
}

export const wordsOf = (name: string): string[] => snakeCase(name).split('_').filter(Boolean);

const IRREGULAR = new Map([
  ['people', 'person'],
  ['children', 'child'],
  ['movies', 'movie'],
  ['cookies', 'cookie'],
  ['heroes', 'hero'],
]);

export function singular(word: string): string {
  if (IRREGULAR.has(word)) return IRREGULAR.get(word)!;
  if (word.length < 4 || /(ss|[^kn]us|bonus|sis|^series|^species|^news)$/.test(word)) return word;
  if (/..ies$/.test(word)) return `${word.slice(0, -3)}y`;
  return word.replace(/(?<=ss|sh|ch|x|tus|bus|pus|nus)es$|s$/, '');
}

/** Words that say how a file was made or sent, and not what it holds. */
const isPackaging = oneOf(`tbl tb table dim fact fct raw stg src ref lkp lookup dbo public export extract dump dataset
  data list master header full delta change update insert delete upsert cdc snapshot
  daily weekly monthly new old latest final backup archive`);

/** The words of a file's or source's name that say what it holds: `order` and `items` for `raw_order_items_2024`. */
export const subjectOf = (name: string): string[] =>
  wordsOf(name)
    .map((word) => word.replace(/(?<=\D{3})\d+$/, ''))
    .filter((word) => !/\d/.test(word) && !isPackaging(singular(word)));

const isIdWord = oneOf('id key code cd no nr nbr num number ref fk pk sk uuid guid identifier');
const isLeadingIdWord = oneOf('id fk cod');
const endsLikeAnId = oneOf(`paid prepaid unpaid valid invalid liquid hybrid humid rapid solid fluid covid madrid turkey
  hockey monkey`);

/** A name without the word that marks an id: `customer` for `customer_id`, `id_customer` and `customerid`. */
export function parseName(name: string): { stem: string[]; isId: boolean } {
  const words = wordsOf(name).flatMap((word) => word.replace(/\d+$/, '') || []);
  const last = words.at(-1) ?? '';
  const joined = endsLikeAnId(last) ? undefined : /^(.{3,}?)(id|key|code|num|number|nr)$/.exec(last)?.[1];
  const at = words.findLastIndex((word, index) =>
    index === words.length - 1 ? isIdWord(word) : isLeadingIdWord(word),
  );
  const stem = at >= 0 ? words.toSpliced(at, 1) : joined ? words.with(-1, joined) : words;
  return { stem: stem.map(singular), isId: at >= 0 || !!joined };
}
