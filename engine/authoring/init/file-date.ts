import { foldName } from '../../readers/match-name.js';
import { FILE } from '../../definition/pipeline.js';
import { literal } from '../../sql/quote.js';
import { folderValues } from '../../storage/folder-values.js';
import { below } from '../profile/file-patterns.js';
import { Names } from '../profile/names.js';
import { columnOf, isTime, type Column, type Entity } from './entity.js';

/** The ways in which paths spell a date, with the more exact ones first. */
const FORMATS = [
  ...['%Y-%m-%dT%H-%M-%S', '%Y-%m-%dT%H%M%S', '%Y-%m-%d_%H%M%S', '%Y-%m-%d_%H%M', '%Y%m%dT%H%M%S', '%Y%m%d_%H%M%S'],
  ...['%Y%m%d_%H%M', '%Y%m%d%H%M%S', '%Y-%m-%d', '%Y_%m_%d', '%Y/%m/%d', '%Y%m%d', 'year=%Y/month=%m/day=%d'],
  ...['%Y-%m', '%Y_%m', '%Y/%m', '%Y%m', 'year=%Y/month=%m'],
];

/** The column that has the date in each file's path, if the files have several: a folder's, or else a new one. */
export function fileDateOf({ group: { files }, columns }: Entity, root: string): Column | undefined {
  const folders = [...folderValues(files[0]!).keys()].map(foldName);
  const own = columns.find((column) => isTime(column) && !column.nulls && folders.includes(foldName(column.from)));
  if (own) return own;

  for (const format of FORMATS) {
    const pattern = `.*\\D(${format.replace('%Y', '\\d{4}').replace(/%\w/g, '\\d\\d')})\\D`;
    const found = files.map((file) => isoOf(new RegExp(pattern).exec(`/${below(root, file) || file}`)?.[1]));
    const dates = found.filter((date) => date !== undefined).sort();
    // One file may lack a date, as the full export that dated changes build on often does.
    if (found.length - dates.length > 1 || new Set(found).size < 2) continue;
    return columnOf({
      name: new Names(columns.map(({ name }) => name)).claim('file_date'),
      from: FILE,
      needs_from: true,
      type: format.includes('%H') ? 'timestamp' : 'date',
      format,
      clean: `regexp_extract(value, ${literal(pattern)}, 1)`,
      nulls: found.length - dates.length,
      distinct: new Set(dates).size,
      min: dates[0]!,
      max: dates.at(-1)!,
      max_length: 0,
      longest: null,
    });
  }
  return undefined;
}

/** A date from a path, in ISO form. Undefined if the digits are no plausible date, as in a serial number. */
function isoOf(text = ''): string | undefined {
  const [century, year, month, day = '01', ...time] = text.replace(/\D/g, '').match(/../g) ?? [];
  const date = `${century}${year}-${month}-${day}`;
  const clock = [...time, '00', '00', '00'].slice(0, 3).join(':');
  const isValid = /^(19|20)/.test(date) && new Date(`${date}T${clock}Z`).toJSON()?.startsWith(date);
  return isValid ? (time.length ? `${date} ${clock}` : date) : undefined;
}
