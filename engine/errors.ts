/** A fault that a retry cannot mend. Its message gives the place, the finding and the remedy, and is shown as it is. */
export class StarliftError extends Error {
  override name = 'StarliftError';
}

/** The pipeline, or the way a command was called, is wrong. Commands exit with 2. */
export class DefinitionError extends StarliftError {
  override name = 'DefinitionError';
}

/** The files, or what was made of them, cannot be loaded. */
export class DataError extends StarliftError {
  override name = 'DataError';
}

/** A folder, bucket or database is missing or denies access. */
export class AccessError extends StarliftError {
  override name = 'AccessError';
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node or Postgres error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
