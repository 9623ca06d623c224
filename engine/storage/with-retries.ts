import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { AccessError, StarliftError } from '../errors.js';

const ATTEMPTS = 7;

/** How a store judges the faults of its server. */
export interface Faults {
  /** Removes the fault's cause if it can, and says whether it has. The next attempt then comes at once. */
  mend?(error: unknown): Promise<boolean>;
  /** The finding and the remedy for a permanent fault. Undefined if a retry may succeed. */
  lasting(error: unknown): string | undefined;
  /** The finding and the remedy for a transient fault that has outlasted every attempt. */
  persisting(error: unknown): string;
}

/** Runs `work`, and retries transient faults with backoff. `task` completes "Cannot ..." in an error. */
export async function withRetries<T>(
  task: string,
  work: () => Promise<T>,
  faults: Faults,
  signal?: AbortSignal,
): Promise<T> {
  if (signal) setMaxListeners(0, signal);
  for (let attempt = 1; ; attempt++) {
    signal?.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      signal?.throwIfAborted();
      // An error with a `path` comes from the local file system and not from the server, so it is not retried.
      if (error instanceof StarliftError || (error instanceof Error && 'path' in error)) throw error;
      if (attempt < ATTEMPTS && (await faults.mend?.(error))) continue;
      const lasting = faults.lasting(error);
      if (lasting) throw new AccessError(`Cannot ${task}: ${lasting}`, { cause: error });
      if (attempt === ATTEMPTS) throw new Error(`Cannot ${task}: ${faults.persisting(error)}`, { cause: error });
    }
    await sleep(50 * 2 ** attempt * (0.5 + Math.random() / 2), undefined, { signal });
  }
}
