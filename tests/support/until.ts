import { vi } from 'vitest';

/** Waits for a condition, with a limit that only a hang reaches. */
export function until<Result>(condition: () => Result | Promise<Result>, interval = 20) {
  return vi.waitUntil(condition, { timeout: 90_000, interval });
}
