/** A positive number from the environment, or `fallback`. It is read on each use, so that tests can vary it. */
export function threshold(variable: string, fallback: number): number {
  const value = Number(process.env[variable]);
  return value > 0 ? value : fallback;
}

/** Code that exists only for speed. Each gives the same result as the general way beside it. */
export const QUICK_PATHS = [
  'threads',
  'small-files',
  'xml-converter',
  'xml-threads',
  'shredder',
  'straight-to-silver',
  'plain-casts',
  'one-pass-fact',
  'pass-over',
  'binary-copy',
] as const;

/** `STARLIFT_WITHOUT` turns quick paths off, so that the benchmark can measure each and tests can compare the two ways. */
export function usesQuickPath(name: (typeof QUICK_PATHS)[number]): boolean {
  return !process.env.STARLIFT_WITHOUT?.split(',').includes(name);
}
