// Turns the faults that a retry cannot mend into errors with a place and a remedy. All others pass as they are.
import pg from 'pg';
import { AccessError, codeOf, DataError, DefinitionError, messageOf } from '../../errors.js';
import { BadUrl } from '../../postgres/connection/parameters.js';
import type { DatabasePlace, Selection } from '../source-kind.js';

export const NOT_ALLOWED = '42501';

/** The server is starting, stopping or full, or the network dropped the connection. */
const PASSING = /^(57P0\d|53300|ECONNRESET|EPIPE|ETIMEDOUT|EAI_AGAIN)$|terminated|timeout/;
const UNREACHABLE = /^(ECONNREFUSED|EHOSTUNREACH|ENETUNREACH|ENOTFOUND|ENOENT)$/;

/** A closed port is taken for a wrong URL, unless the URL has worked before: then the server may be restarting. */
export function explainConnecting({ name }: DatabasePlace, error: unknown, hasWorked: boolean): Error {
  if (error instanceof BadUrl) return new DefinitionError(`${name}: its URL ${error.problem}`);
  const finding = `${name} cannot be connected to: ${messageOf(error).replace(/\.$/, '')}`;
  if (error instanceof AccessError) return new AccessError(`${finding}.`);
  const code = codeOf(error) ?? messageOf(error);
  if (PASSING.test(code) || (hasWorked && UNREACHABLE.test(code))) return new Error(`${finding}.`);
  return new AccessError(`${finding}.\nCheck its URL, and that the server is up and lets this role in.`);
}

export function explainReading({ name }: DatabasePlace, { place, table }: Selection, cause: unknown): unknown {
  if (!(cause instanceof pg.DatabaseError)) return cause;
  const { code = '', routine, hint } = cause;
  const finding = `${place}: ${name} cannot read ${table ?? 'the query'}: ${cause.message}.`;
  if (routine === 'check_enable_rls') {
    const remedy = 'Rows that a policy hides would be taken for deleted. Run: alter role <role> bypassrls;';
    return new AccessError(`${finding}\n${remedy}`, { cause });
  }
  if (code === NOT_ALLOWED) {
    const remedy = `Grant the role usage on the schema, and select on ${table ?? 'the tables'}.`;
    return new AccessError(`${finding}\n${remedy}`, { cause });
  }
  // A missing table or column, bad SQL, something unsupported, a query that writes, or a view that is not populated.
  if (/^(42|3F|0A|25006|55000)/.test(code))
    return new DefinitionError(`${finding}\n${hint ?? 'Change the source to match the database.'}`, { cause });
  if (/^(21|22|P0)/.test(code))
    return new DataError(`${finding}\nMend the value in the database, or read a query that leaves it out.`, { cause });
  return cause;
}
