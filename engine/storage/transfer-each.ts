import pMap from 'p-map';

const CONCURRENCY = 24;

/**
 * Works on several files at once. After a fault it starts no more, but waits for those under way: they would
 * otherwise go on writing behind the caller's clean-up.
 */
export async function transferEach<T, R>(
  items: readonly T[],
  work: (item: T, index: number) => Promise<R>,
  concurrency = CONCURRENCY,
): Promise<R[]> {
  const faults: unknown[] = [];
  const attempt = async (item: T, index: number) =>
    faults.length > 0 ? undefined : work(item, index).catch((error: unknown) => void faults.push(error));
  const results = await pMap(items, attempt, { concurrency });
  if (faults.length > 0) throw faults[0];
  return results as R[];
}
