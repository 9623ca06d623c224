import { ApplicationFailure } from '@temporalio/common';
import pg from 'pg';
import { isSqlFault } from '../engine/duckdb/explain-failure.js';
import { messageOf, StarliftError } from '../engine/errors.js';

/** Postgres's classes for bad data, broken constraints, denied access and limits, which a retry would meet again. */
const PERMANENT_CLASSES = /^(0A|21|22|23|25006|28|2B|3D|42|54|P0)/;

const MAX_MESSAGE = 8000;

/** Says in plain words what went wrong, and whether Temporal should try again. */
export function toFailure(error: unknown, attempt: number): ApplicationFailure {
  const failure = (type: string, message: string, nonRetryable: boolean, stack = '') =>
    Object.assign(ApplicationFailure.create({ type, message: message.slice(0, MAX_MESSAGE), nonRetryable }), { stack });
  const message = messageOf(error);

  if (error instanceof StarliftError) return failure(error.name, message, true);
  if (error instanceof pg.DatabaseError) {
    const permanent = PERMANENT_CLASSES.test(error.code ?? '');
    const lines = [`Postgres${error.table ? `, table "${error.table}"` : ''}: ${message}.`, error.detail, error.hint];
    if (permanent)
      lines.push("Check the user's rights, and any constraint, trigger or view that was added to the table.");
    return failure('PostgresError', lines.filter(Boolean).join('\n'), permanent);
  }
  // Memory may be short only while other steps run beside this one.
  if (message.startsWith('Out of Memory Error')) {
    return failure(
      'MemoryError',
      `${message.split('\n')[0]}\nRaise STARLIFT_MEMORY_LIMIT on the worker.`,
      attempt >= 3,
    );
  }
  const isBug = error instanceof TypeError || error instanceof RangeError || isSqlFault(error);
  return failure(
    isBug ? 'InternalError' : 'TransientError',
    message,
    isBug && attempt >= 2,
    error instanceof Error ? error.stack : '',
  );
}
