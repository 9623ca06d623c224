import { messageOf, StarliftError } from '../errors.js';

/** DuckDB's errors for what the SQL or the values are, as opposed to the machine's state. */
const PERMANENT =
  /^(Binder|Catalog|Parser|Conversion|Invalid Input|Out of Range|Not implemented|Mismatch Type|Invalid type|Syntax|Constraint|Missing Extension|Extension Autoloading) Error: /i;

export const isSqlFault = (error: unknown): boolean => PERMANENT.test(messageOf(error));

/** Runs users' SQL. A fault in it is thrown as `kind`, with the place and the remedy. */
export async function explainFailure<T>(
  kind: typeof StarliftError,
  place: string,
  remedy: string,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const message = messageOf(cause);
    if (cause instanceof StarliftError || !isSqlFault(cause)) throw cause;
    // The excerpt that follows is of our statement around the user's, and its line numbers are not theirs.
    const finding = message.replace(PERMANENT, '').replace(/\s*\nLINE \d+:[\s\S]*/, '');
    throw new kind(`${place}: ${finding.trim()}\n${remedy}`, { cause });
  }
}
