import { DataError } from '../errors.js';
import { threshold } from '../tuning.js';

/** A packed file may always expand to this size, and beyond it to this many times its own. */
const FREE_BYTES = 2 ** 28;
const MAX_RATIO = 200;

/** Guards against compression bombs: refuses a file of `packed` bytes that expands to an implausible `size`. */
export function limitExpansion(path: string, packed: number, size: number): void {
  const limit = threshold('STARLIFT_MAX_UNPACKED_BYTES', Math.max(FREE_BYTES, packed * MAX_RATIO));
  if (size <= limit) return;
  throw new DataError(
    `${path} expands to more than the limit of ${Math.round(limit / 2 ** 20)} MB for its size.\n` +
      'If it can be trusted, unpack it, or set STARLIFT_MAX_UNPACKED_BYTES for the worker.',
  );
}
