import { AccessError, codeOf, messageOf, StarliftError } from '../errors.js';
import { Database, type Queryable } from '../postgres/database.js';
import { ENCODING_REMEDY, encodingFault } from '../postgres/encoding.js';
import { ensureSchema } from '../postgres/ensure-schema.js';
import { controlTables } from './migrations/001-control-tables.js';
import { identitiesAndMoves } from './migrations/002-identities-and-moves.js';
import { definitionsAndHashes } from './migrations/003-definitions-and-hashes.js';

/** In order. A released migration is never edited. */
export const MIGRATIONS = [controlTables, identitiesAndMoves, definitionsAndHashes];

export const FORMAT_VERSION = MIGRATIONS.length;

const UNDEFINED_TABLE = '42P01';

async function migrate(database: Database): Promise<void> {
  const current = await versionOf(database).catch((error: unknown) => {
    if (codeOf(error) === UNDEFINED_TABLE) return 0;
    throw error;
  });
  if (current === MIGRATIONS.length) return;
  // A warehouse that is already in such a database goes on, with a warning.
  const fault = !current && (await encodingFault(database));
  if (fault) throw new AccessError(`${fault}\n${ENCODING_REMEDY}`);

  await database.transaction(async (tx) => {
    await tx.query(`select pg_advisory_xact_lock(hashtext('starlift.migrations'))`);
    await ensureSchema(tx, 'starlift');
    await tx.query(`create table if not exists starlift.migrations (
      version integer primary key, applied_at timestamptz not null default now())`);
    const applied = await versionOf(tx);
    for (const [index, sql] of MIGRATIONS.slice(applied).entries()) {
      await tx.alter(sql);
      await tx.query('insert into starlift.migrations (version) values ($1)', [applied + index + 1]);
    }
  });
}

async function versionOf(db: Queryable): Promise<number> {
  const [row] = await db.query<{ version: number | null }>('select max(version) as version from starlift.migrations');
  const version = row?.version ?? 0;
  if (version > MIGRATIONS.length) {
    throw new AccessError(
      `The control tables are at version ${version}, and this Starlift knows up to ${MIGRATIONS.length}.\nUpgrade Starlift.`,
    );
  }
  return version;
}

/** Connects, and brings the control tables up to date. */
export async function openDatabase(url: string): Promise<Database> {
  const database = new Database(url);
  try {
    await migrate(database);
    return database;
  } catch (error) {
    await database.close();
    if (error instanceof StarliftError) throw error;
    const remedy = /CERT|SIGNATURE/.test(codeOf(error) ?? '')
      ? "Give STARLIFT_DATABASE_URL the host that the server's certificate names, and the certificate's authority as sslrootcert."
      : 'Check STARLIFT_DATABASE_URL, that the server is up, and that the user may create schemas.';
    throw new AccessError(`Postgres: ${messageOf(error)}.\n${remedy}`, { cause: error });
  }
}
