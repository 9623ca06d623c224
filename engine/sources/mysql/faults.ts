// Which of the server's errors a retry can mend. Only the others become StarliftErrors.
import { AccessError, codeOf, DefinitionError, messageOf } from '../../errors.js';

/** Too many connections or queries, which the server may report as it does a lack of rights. */
const BUSY = [1040, 1203, 1226];
/** The user may not read a database, table, column or routine. */
const DENIED = [1044, 1045, 1142, 1143, 1227, 1370];
/** The host, password, account or transport is not accepted. */
const REFUSED = [1130, 1251, 1698, 1820, 1862, 3118, 3159, 4151];
/** Faults in SQL that have no SQLSTATE of their own: mixed collations, a broken view, or one whose definer is gone. */
const BAD_SQL = [1111, 1267, 1270, 1271, 1356, 1449, 1525];

const detailsOf = (error: unknown) => error as { errno?: number; sqlState?: string };

export const isUnknownColumn = (error: unknown): boolean => detailsOf(error).errno === 1054;

export const isDenied = (error: unknown): boolean => DENIED.includes(detailsOf(error).errno!);

/** The server, or this user, has all the connections that it may. */
export const isFull = (error: unknown): boolean => BUSY.includes(detailsOf(error).errno!);

export const isFromServer = (error: unknown): boolean => (detailsOf(error).errno ?? 0) >= 1000;

function isLasting(error: unknown): boolean {
  const { errno = 0, sqlState = '' } = detailsOf(error);
  if (isFull(error)) return false;
  return /^(2[1-58]|3D|42)/.test(sqlState) || [...DENIED, ...REFUSED, ...BAD_SQL].includes(errno);
}

const sentence = (error: unknown) => messageOf(error).replace(/\.?$/, '.');

/** A closed port is taken for a wrong URL, unless the URL has worked before: then the server may be restarting. */
export function connectFault(name: string, error: unknown, hasWorked: boolean): Error {
  const code = codeOf(error) ?? '';
  if (/^HANDSHAKE_.*SSL/.test(code) && !/disconnected|ECONNRESET|EPIPE/.test(messageOf(error)))
    return new AccessError(`${name}: TLS failed: ${sentence(error)}\nCheck sslmode and sslrootcert in its URL.`);
  if (isLasting(error) || /AUTH|PLUGIN|PASSWORD/.test(code)) {
    const remedy = 'Check the user, password, database and sslmode in its URL.';
    return new AccessError(`${name} refused the connection: ${sentence(error)}\n${remedy}`);
  }
  // Node's own message quotes the host, which in a mistyped URL may be a piece of the password.
  const finding = /^E[A-Z]+(_AGAIN)?$/.test(code) ? `${code}.` : sentence(error);
  const message = `${name} cannot be reached: ${finding}\nCheck the host and port in its URL, and that the server runs.`;
  return !hasWorked && /^(ENOTFOUND|ECONNREFUSED|ENOENT|EACCES)$/.test(code)
    ? new AccessError(message)
    : new Error(message, { cause: isFull(error) ? error : undefined });
}

/** `place` is that of the source for which the statement ran, if any. */
export function statementFault(name: string, error: unknown, place?: string): Error {
  const start = place ? `${place}: ${name.replace(/^The/, 'the')}` : name;
  if (!isLasting(error)) return new Error(`${start} broke off the read: ${sentence(error)}`, { cause: error });
  const finding = `${start} answers: ${sentence(error)}`;
  return isDenied(error)
    ? new AccessError(`${finding}\nCheck the name, and grant select on it to the user in the URL.`, { cause: error })
    : new DefinitionError(`${finding}\nCorrect the source's table, query or columns.`, { cause: error });
}
