import { readSeenFiles, type SeenFile } from '../control/seen-files.js';
import type { Source } from '../definition/pipeline.js';
import { inLake } from '../storage/lake-layout.js';
import { listWithZips } from '../storage/open-zips.js';
import { hasWildcard, PathPattern } from '../storage/path-pattern.js';
import { isAbsolutePath, isWithin, resolvePath, segmentsOf } from '../storage/paths.js';
import type { FoundFile } from '../storage/store.js';
import { locationOf } from '../targets/targets.js';
import { planHash } from './plan-hashes.js';
import type { Pinned, Planning } from './planning.js';

/** The subset that a development copy loads. */
export const DEV_SUBSET = { files: 10, records: 1000 };

/** A source's files as a run finds them, beside what earlier runs saw. */
export interface Listing extends Planning {
  source: Source;
  /** The folder, or the one file, that the source's path names before its first wildcard. */
  root: string;
  /** Whether the path matches any file, also one that is left out. */
  matches: boolean;
  /** The files that are not left out. Planning puts the members of zip files in their place, and keeps Delta's live files. */
  found: FoundFile[];
  isExcluded: (path: string) => boolean;
  /** The definition has changed since the last run, so unchanged zip files and Delta tables are examined again. */
  isRedefined: boolean;
  /** Set once a file is found to be unfinished. */
  hasWaiting?: boolean;
  /** What earlier runs saw, by path. Planning gives moved files their new paths here. */
  seen: Map<string, SeenFile>;
}

export async function listSource(planning: Planning, source: Source): Promise<Listing> {
  const { database, lake, signal, plan } = planning;
  const { pipeline } = plan;
  // A source's glob may reach the folders that the pipeline itself writes to or, in a trial, that the live one does.
  const outputs = pipeline.tables.map((table) => locationOf({ ...pipeline, trial: undefined }, table));
  const own = [inLake(lake, pipeline.name), ...outputs, source.archive ?? ''].filter(isAbsolutePath);
  const [listed, seen] = await Promise.all([
    listWithZips(source.path, { signal, exclude: own }),
    readSeenFiles(database, pipeline.name, source.name),
  ]);

  const root = rootOf(plan, source.path);
  const isExcluded = exclusionsOf(source, pipeline.folder, root);
  const found = listed.filter(({ path }) => !own.includes(path) && !isExcluded(path));
  const matches = listed.length > 0;
  return {
    ...planning,
    source,
    root,
    matches,
    found,
    isExcluded,
    isRedefined: plan.published.hash !== planHash(plan),
    seen: new Map(seen.map((row) => [row.path, row])),
  };
}

/** The part of a pattern before its first wildcard. Brackets in the name of a pipeline's folder are no wildcard. */
export function rootOf({ pipeline, published }: Pinned, pattern: string): string {
  const folder = [pipeline.folder, ...published.folders].find((each) => isWithin(pattern, each));
  const literal = folder ? segmentsOf(folder).length : 1;
  const segments = segmentsOf(pattern.replace(/\/+$/, ''));
  const wild = segments.findIndex((segment, index) => index >= literal && hasWildcard(segment));
  return pattern.slice(0, segments.slice(0, wild < 0 ? undefined : wild).join('/').length);
}

/** A glob in `exclude` counts from the pipeline's folder, as other paths do, and also from any folder of the source. */
function exclusionsOf({ exclude = [], wait_for }: Source, folder: string, root: string): (path: string) => boolean {
  if (!exclude.length && !wait_for) return () => false;
  const globs = exclude.map((glob) => glob.replace(/\/+$/, ''));
  const whole = globs.map((glob) => new PathPattern(segmentsOf(resolvePath(folder, glob))));
  const partial = globs
    .filter((glob) => !isAbsolutePath(glob))
    .map((glob) => new PathPattern(['**', ...glob.split('/')]));
  const depth = segmentsOf(root).length;
  return (path) => {
    const names = segmentsOf(path);
    const below = names.slice(Math.min(depth, names.length - 1));
    return (
      names.at(-1) === wait_for ||
      whole.some((glob) => glob.matchesPath(names)) ||
      partial.some((glob) => glob.matchesPath(below))
    );
  };
}
