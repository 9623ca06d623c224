import { splitExtension, joinPath, segmentsOf } from '../../storage/paths.js';
import { zipsAbove } from '../../storage/zip.js';
import { listDataFiles } from './list-data-files.js';
import type { Group } from './profile.js';

/** The most file names that a glob spells out, as long as there is another way to match them. */
const MAX_NAMES = 3;

export const fileNameOf = (path: string): string => segmentsOf(path).at(-1)!;

export function commonPrefix(texts: string[]): string {
  return texts.reduce((prefix, text) => {
    while (!text.startsWith(prefix)) prefix = prefix.slice(0, -1);
    return prefix;
  });
}

const escaped = (name: string) => name.replace(/[*?[\]{},\\]/g, '\\$&');
/** The extension with any compression suffix, such as `.csv.gz`, without the parts that a glob would have to escape. */
const endingOf = (name: string) => /(\.\w+)*$/.exec(splitExtension(name).slice(1).join(''))![0];
const reversed = (text: string) => [...text].reverse().join('');
const anyOf = (names: string[]) => (names.length === 1 ? names[0]! : `{${names.join(',')}}`);

/** The path below `root`, with forward slashes. */
export const below = (root: string, path: string): string => segmentsOf(path).slice(segmentsOf(root).length).join('/');

/**
 * Globs below `root` that match all of `files` and none of `foreign`. A wide glob is preferred, so that future files
 * match too. Each candidate is tested by listing the files that it matches.
 */
export async function patternsFor(
  root: string,
  files: string[],
  foreign: Set<string>,
): Promise<Pick<Group, 'patterns' | 'glob'>> {
  const paths = files.map((file) => below(root, file));
  const folder = commonPrefix(paths).replace(/[^/]*$/, '');
  const names = files.map(fileNameOf);
  const ending = anyOf([...new Set(names.map((name) => endingOf(name)))]);
  const stems = names.map((name) => name.slice(0, name.length - endingOf(name).length));
  const prefix = escaped(commonPrefix(stems));
  const suffix = escaped(reversed(commonPrefix(stems.map(reversed))).replace(/^.*\d/, ''));
  const isFlat = paths.every((path) => !path.includes('/', folder.length));
  const starts = ['', prefix.replace(/\d.*/, '').replace(new Set(stems).size > 1 ? /(?<=[-_ ])\p{L}+$/u : '', '')];
  const shapes = [...new Set(names.map((name) => escaped(name).replace(/\d+([-_.T]\d+)*/g, '[0-9]*')))];
  const globs = [
    ...starts.map((start) => `${start}*${ending}`),
    // For order.csv, also matches a later order_2.csv, but not order_items.csv.
    ...(new Set(stems).size === 1 && !/\d/.test(prefix) ? [`${prefix}{,[-_][0-9]*}${ending}`] : []),
    `*${suffix}${ending}`,
    ...(shapes.length <= MAX_NAMES ? [anyOf(shapes)] : []),
    `${prefix}*${ending}`,
  ];
  // Prefers a glob without the dated folder, since the next delivery will be in another one.
  const folders = [
    `${folder.replace(/(?<=^|\/)([^/]*=)?\d{4}.*/, '')}**/`,
    `${folder}**/`,
    ...(isFlat ? [folder] : []),
  ];
  const candidates = globs.flatMap((glob) => folders.map((start) => start + glob));
  if (files.every((file) => zipsAbove(file).length)) candidates.push(...globs.map((glob) => `**/*.zip/**/${glob}`));
  /** The foreign files that a glob matches. Undefined if it misses one of `files`. */
  const straysOf = async (candidate: string) => {
    const found = new Set((await listDataFiles(joinPath(root, candidate))).map(({ path }) => path));
    return files.every((file) => found.has(file)) ? [...found].filter((path) => foreign.has(path)) : undefined;
  };
  let glob: Group['glob'];
  for (const candidate of new Set(candidates)) {
    const strays = await straysOf(candidate);
    if (strays?.length === 0) return { patterns: [candidate] };
    if (strays && strays.length < (glob?.exclude.length ?? files.length / 2) && files.length > MAX_NAMES)
      glob = { path: candidate, exclude: strays.map((path) => escaped(below(root, path))) };
  }
  if (isFlat) {
    const listed = files.length === 1 ? paths[0]! : folder + anyOf(names.map(escaped));
    return { patterns: (await straysOf(listed))?.length === 0 ? [listed] : paths, glob };
  }

  const parts = new Map<string, string[]>();
  for (const [index, path] of paths.entries()) {
    const part = /^[^/]*\//.exec(path.slice(folder.length))?.[0] ?? '';
    (parts.get(part) ?? parts.set(part, []).get(part)!).push(files[index]!);
  }
  const patterns: string[] = [];
  for (const part of parts.values()) {
    const own = new Set(part);
    const others = new Set([...foreign, ...files.filter((file) => !own.has(file))]);
    patterns.push(...(await patternsFor(root, part, others)).patterns);
  }
  return { patterns, glob };
}
