// If a delivery's bronze and file are gone, only silver has its values, so a renamed column must carry them over.
import type { PublishedSource } from '../control/published.js';
import { SOURCE_HELPERS, type ColumnRule, type Source } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { namesOf } from '../duckdb/column.js';
import { DataError } from '../errors.js';
import { counted } from '../wording.js';
import { readingHash } from './plan-hashes.js';
import type { Planning } from './planning.js';

/**
 * Maps each new column to the removed one that read the same field in the same way, whose stored values it takes.
 * Throws if other columns may have been renamed too, and `staying` deliveries, which have only silver, would lose data.
 */
export function renamedColumns(
  { plan: { pipeline }, warn }: Planning,
  source: Source,
  before: PublishedSource,
  { staying, withoutBronze }: { staying: number; withoutBronze: number },
): Record<string, string> {
  const stored = namesOf(before.columns).filter((name) => !SOURCE_HELPERS.includes(name));
  const readingOf = (name: string) => before.readings?.[name] ?? readingHash({ name });
  const gone = new Set(stored.filter((name) => !source.columns.some((rule) => rule.name === name)));
  // A column may also be renamed to the name of one that goes.
  const takesOver = (rule: ColumnRule) =>
    readingHash(rule) !== readingOf(rule.name) && [...gone].some((name) => readingOf(name) === readingHash(rule));
  const added = source.columns.filter((rule) => !stored.includes(rule.name) || takesOver(rule));
  for (const { name } of added) if (stored.includes(name)) gone.add(name);
  const renamed: Record<string, string> = {};
  for (const rule of added) {
    const was = [...gone].find((name) => readingOf(name) === readingHash(rule));
    if (was !== undefined && gone.delete(was)) renamed[rule.name] = was;
  }

  const [lost] = gone;
  const other = added.find(({ name }) => !Object.hasOwn(renamed, name));
  if (lost !== undefined && other && staying) {
    throw new DataError(
      `${placeOf(pipeline, ['sources', source.name, 'columns', other.name])}: "${lost}" is gone and "${other.name}" is new, and ` +
        `${counted(staying, 'loaded file')} can be found neither in bronze, the source nor the archive. Their values of "${lost}" would be lost.\n` +
        `Nothing was published. To rename the column, leave its rule as it was, with "from" naming the field that it read. ` +
        'Otherwise put the files back, or remove the one column in a run of its own.',
    );
  }
  for (const name of withoutBronze ? gone : [])
    warn(
      `${source.name}: the column that was "${name}" is gone, and ${counted(withoutBronze, 'loaded file has', 'loaded files have')} no bronze. Only the files themselves still hold those values.`,
    );
  return renamed;
}
