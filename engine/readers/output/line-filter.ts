import type { ReadSettings } from '../read-settings.js';

/** Applies a source's `skip` and `only` patterns to the text of its rows. */
export class LineFilter {
  private constructor(
    private readonly skip: RegExp[],
    private readonly only: RegExp[],
  ) {}

  /** Undefined if the source sets neither. */
  static of({ skip = [], only = [] }: ReadSettings): LineFilter | undefined {
    const compile = (patterns: string[]) => patterns.map((pattern) => new RegExp(pattern));
    return skip.length || only.length ? new LineFilter(compile(skip), compile(only)) : undefined;
  }

  skips(raw: string): boolean {
    return this.skip.some((pattern) => pattern.test(raw));
  }

  /** Why a row with this text is no record. Undefined if it is one. */
  whyNot(raw: string): string | undefined {
    if (this.skips(raw)) return 'matched by skip';
    return this.only.length && !this.only.some((pattern) => pattern.test(raw)) ? 'not matched by only' : undefined;
  }
}
