import { ApplicationFailure } from '@temporalio/common';
import pg from 'pg';
import { isSqlFault } from '../engine/duckdb/explain-failure.js';
import { messageOf, StarliftError } from '../engine/errors.js';
import { ENCODING_REMEDY } from '../engine/postgres/encoding.js';

/**
 * The SQLSTATE codes worth a retry: a lost connection (08), a deadlock (40), a lack of resources (53), a lock or an
 * object in use, a shutdown, a timeout and an I/O error. Any other error would only come again.
 */
const PASSING_CODES = /^(08|40|53|55P03|55006|25P0[34]|57P0[1235]|57014|58030)/;

/** A statement was cancelled from outside. */
const QUERY_CANCELED = '57014';
const UNTRANSLATABLE_CHARACTER = '22P05';

/** DuckDB's errors for a file that it cannot decode, and for its own bugs. */
const DUCKDB_FAULT = /^(Invalid|Serialization|INTERNAL|FATAL) Error: /;

const MAX_MESSAGE = 8000;

/** Says in plain words what went wrong, and whether Temporal should try again. */
export function toFailure(error: unknown, attempt: number): ApplicationFailure {
  const failure = (type: string, message: string, nonRetryable: boolean, stack = '') =>
    Object.assign(ApplicationFailure.create({ type, message: message.slice(0, MAX_MESSAGE), nonRetryable }), { stack });
  const message = messageOf(error);

  if (error instanceof StarliftError) return failure(error.name, message, true);
  if (error instanceof pg.DatabaseError) {
    const permanent = !PASSING_CODES.test(error.code ?? '') || (error.code === QUERY_CANCELED && attempt >= 3);
    const lines = [`Postgres${error.table ? `, table "${error.table}"` : ''}: ${message}.`, error.detail, error.hint];
    if (error.code === UNTRANSLATABLE_CHARACTER && error.routine === 'report_untranslatable_char')
      lines.push(ENCODING_REMEDY);
    else if (permanent)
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
  const isBug =
    error instanceof TypeError || error instanceof RangeError || isSqlFault(error) || DUCKDB_FAULT.test(message);
  return failure(
    isBug ? 'InternalError' : 'TransientError',
    message,
    isBug && attempt >= 2,
    error instanceof Error ? error.stack : '',
  );
}
