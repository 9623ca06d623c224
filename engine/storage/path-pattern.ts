import picomatch from 'picomatch';

/** Names that tools leave beside data. Other names that start with `_` may well be data. */
const NOT_DATA =
  /^(\.|~\$|_(SUCCESS|FAILURE)(\.|$)|_(started|committed)_(\d|vacuum)|(_delta_log|_temporary|_metadata|_common_metadata|_spark_metadata|__MACOSX|Thumbs\.db|desktop\.ini)$)|_\$folder\$$/;

/** The endings under which browsers, editors and transfer tools write a file until it is whole. */
const TEMPORARY =
  /(\.(part|partial|filepart|tmp|temp|crdownload|download|opdownload|inprogress|uploading|_COPYING_|swp)|~)$/i;

export const hasWildcard = (segment: string): boolean => /[*?[{]/.test(segment);

export const isData = (name: string): boolean => !NOT_DATA.test(name);

/** The indexes of the pattern's segments that a walk has reached. Empty when nothing below can match. */
export type Progress = readonly number[];

/** A glob, matched one folder at a time. A folder that it matches is matched with all that is in it. */
export class PathPattern {
  readonly start: Progress;
  private readonly matchers: ((name: string) => boolean)[];

  constructor(private readonly segments: readonly string[]) {
    // Parentheses and the like are common in file names, so only * ? [] and {} are special.
    this.matchers = segments.map((segment) =>
      hasWildcard(segment)
        ? picomatch(segment.replace(/[()|+"]/g, '\\$&'), { noextglob: true, nonegate: true, dot: true, posix: true })
        : () => false,
    );
    this.start = this.withSkips([0]);
  }

  enter(progress: Progress, name: string): Progress {
    const next: number[] = [];
    for (const place of progress) {
      const segment = this.segments[place];
      if (segment === name) next.push(place + 1);
      else if (!isData(name) || (TEMPORARY.test(name) && !TEMPORARY.test(segment ?? ''))) continue;
      else if (segment === undefined || segment === '**') next.push(place);
      else if (this.matchers[place]!(name)) next.push(place + 1);
    }
    return this.withSkips(next);
  }

  matches(progress: Progress): boolean {
    return progress.includes(this.segments.length);
  }

  matchesPath(names: readonly string[]): boolean {
    return this.matches(names.reduce((progress, name) => this.enter(progress, name), this.start));
  }

  /** `**` also stands for no folder at all. */
  private withSkips(places: number[]): Progress {
    const reached = new Set(places);
    for (const place of reached) if (this.segments[place] === '**') reached.add(place + 1);
    return [...reached];
  }
}
