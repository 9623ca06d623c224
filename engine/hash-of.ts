import { createHash } from 'node:crypto';

/** A short hash of a JSON value. The order of an object's keys counts. */
export function hashOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 24);
}
