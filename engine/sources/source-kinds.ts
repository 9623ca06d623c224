import { AccessError } from '../errors.js';
import { mysqlKind } from './mysql/mysql-kind.js';
import { postgresKind } from './postgres/postgres-kind.js';
import type { Connection, DatabasePlace, SourceKind } from './source-kind.js';

/** The kinds of database that a source can read. */
export const SOURCE_KINDS: SourceKind[] = [postgresKind, mysqlKind];

const kindOf = (url: string) =>
  SOURCE_KINDS.find(({ schemes }) => schemes.some((scheme) => url.toLowerCase().startsWith(`${scheme}://`)));

export const isDatabaseUrl = (text: string): boolean => !!kindOf(text);

/**
 * Where a declared database is, by this process's environment. STARLIFT_DATABASE_URL names Starlift's own database,
 * even the embedded one, for which the variable is not set.
 */
export function placeOfDatabase(name: string, variable: string, ownUrl?: string): DatabasePlace {
  const url = variable === 'STARLIFT_DATABASE_URL' ? ownUrl : process.env[variable];
  if (url) return { url, name: `The database ${name} (${variable})` };
  throw new AccessError(
    `The database ${name} has no URL, because ${variable} is not set.\nSet it in the environment of every worker. A "starlift dev" that is running needs a restart to see it.`,
  );
}

export function connectTo(place: DatabasePlace, signal: AbortSignal): Promise<Connection> {
  const kind = kindOf(place.url);
  if (kind) return kind.connect(place, signal);
  const starts = SOURCE_KINDS.map(({ schemes }) => `${schemes[0]}://`).join(' or ');
  throw new AccessError(`${place.name}: this is not the URL of a database.\nGive one that starts with ${starts}.`);
}

export async function withConnection<T>(
  place: DatabasePlace,
  signal: AbortSignal,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await connectTo(place, signal);
  return work(connection).finally(() => connection.close());
}
