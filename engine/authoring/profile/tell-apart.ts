import { splitExtension } from '../../storage/paths.js';
import { commonPrefix } from './file-patterns.js';
import type { Group } from './profile.js';
import { parseName, singular, subjectOf } from './words.js';

type Described = Pick<Group, 'files' | 'records' | 'broken' | 'columns' | 'variants'>;

/** With more different names than this, files are named after an id or a place, and not after what they hold. */
const MAX_SUBJECTS = 50;
const MAX_LOOKUP_COLUMNS = 4;

/**
 * Finds groups whose files have similar columns but hold different things, as customers.csv and suppliers.csv do, and
 * sales_north.csv and sales_south.csv do not. Returns what each file of those groups holds, by its path.
 */
export function tellApart(groups: Described[]): Map<string, string> {
  const ids = groups.flatMap(({ columns }) => columns.map(({ name }) => parseName(name)).filter(({ isId }) => isId));
  const named = new Set(ids.flatMap(({ stem }) => [...stem, stem.join('')]));
  const isThing = (word: string) => named.has(singular(word)) || singular(word) !== word;

  return new Map(
    groups.flatMap((group) => {
      const folder = commonPrefix(group.files).replace(/[^/\\]*$/, '');
      const subjects = group.files.map((file) =>
        subjectOf(splitExtension(file.slice(folder.length).replace(/[^/\\]*=[^/\\]*[/\\]/g, ''))[0]).filter(
          (word) => word.length > 2,
        ),
      );
      const distinct = [...new Map(subjects.map((words) => [words.join(), words])).values()];
      if (distinct.length > MAX_SUBJECTS) return [];
      const shareAWord = distinct[0]!.some((word) => distinct.every((words) => words.includes(word)));
      const telling = !shareAWord && looksMixed(group) ? () => true : isThing;
      const labelOf = (words: string[]) => [...new Set(words.filter(telling).map(singular))].join(' ');
      const labels = distinct.map(labelOf).filter(Boolean);
      if (new Set(labels).size < 2 || labels.length * 2 <= distinct.length) return [];
      return group.files.map((file, index) => [file, labelOf(subjects[index]!)] as const);
    }),
  );
}

/** Whether a group's files look unrelated: their columns differ both ways, or they are code lists that reuse ids. */
function looksMixed({ columns, variants, records, broken }: Described): boolean {
  const [first] = columns;
  const idsCollide = !!first && /^(id|code|key)$/.test(first.name) && first.distinct < (records - broken) * 0.9;
  return (
    variants.some(({ extra, missing }) => extra.length && missing.length) ||
    (idsCollide && columns.length <= MAX_LOOKUP_COLUMNS)
  );
}
