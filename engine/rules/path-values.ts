// Columns whose value is in a file's path: the whole path, or the name of a folder such as country=DE.
import { FILE } from '../definition/pipeline.js';
import { fileIdOf } from '../readers/bronze.js';
import { matchName } from '../readers/match-name.js';
import { literal } from '../sql/quote.js';
import { folderValues } from '../storage/folder-values.js';
import type { ColumnPlan } from './plan.js';

/** The value that a path has for a column. Undefined if it has none. */
export function valueInPath({ name, from = name, structured }: ColumnPlan, path: string): string | null | undefined {
  // No declared column starts with two underscores, and a folder such as op=1 must not fill those that do.
  if (structured || name.startsWith('__')) return undefined;
  if (from === FILE) return path;
  const values = folderValues(path);
  const [key] = values.size ? matchName([...values.keys()], from, true) : [];
  return key === undefined ? undefined : values.get(key);
}

/** The column with `inPath` set, if the path of one of these files has a value for it. They are in order of their ids. */
export function withPathValues(column: ColumnPlan, files: { id: number; path: string }[]): ColumnPlan {
  if (column.from === FILE && !column.structured) return { ...column, inPath: FILE };
  const values = new Map(files.map(({ id, path }) => [id, valueInPath(column, path)]));
  if ([...values.values()].every((value) => value === undefined)) return column;
  // Looks the value up in a list indexed by file id, which stays short because a batch's ids are close together.
  const first = files[0]!.id;
  const list = Array.from({ length: files.at(-1)!.id - first + 1 }, (_, index) =>
    literal(values.get(first + index) ?? null),
  );
  return { ...column, inPath: `([${list.join()}]::varchar[])[${fileIdOf('_row')} - ${first - 1}]` };
}
