import { isTrial, markTrial } from '../control/identity.js';
import { assertDatabaseEmpty, isRestoring, loadTables } from '../control/load-tables.js';
import { withSession, type Session } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import type { LakeContext } from '../lake/lake-context.js';
import type { Transaction } from '../postgres/database.js';
import { ident } from '../sql/quote.js';
import { checkWritable, listBelow, putFile } from '../storage/files.js';
import { hashFiles } from '../storage/hash-files.js';
import { joinPath } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { isHidden } from './backup-folder.js';
import { COPIES, fetchFile } from './fetch-file.js';
import { damaged, DATABASE_FOLDER, LAKE_FOLDER, type Manifest, type StoredFile } from './manifest.js';
import { listTakeovers } from './takeovers.js';

const [MISSING, CHANGED] = ['is missing', 'differs from its hash in the manifest'];

/**
 * Copies a backup's lake files, and then loads its rows in one transaction. Until that commits, the files count for
 * nothing and a second try copies them again. After it, a second try has nothing to do here.
 */
export async function restoreBackup(
  { database, lake, signal }: LakeContext,
  folder: string,
  manifest: Manifest & { id: string },
  { trial, announce }: { trial: boolean; announce: (takeovers: string[]) => void },
): Promise<void> {
  const sayTakeovers = () =>
    withSession(async (session) => {
      const table = manifest.tables.find(({ schema, name }) => schema === 'starlift' && name === 'pipelines')!;
      announce(
        await listTakeovers(
          manifest,
          table.columns,
          await fetchIntact(session, joinPath(folder, DATABASE_FOLDER), table),
        ),
      );
    }, signal);
  // This continues an interrupted restore. If that began as a trial, it stays one.
  if (await isRestoring(database, manifest.id)) {
    if (await isTrial(database)) return;
    if (!trial) return sayTakeovers();
    throw new AccessError(
      'This restore began without --trial, and may have taken over outputs already.\nComplete it without --trial, or start the trial in another empty database and lake.',
    );
  }
  const lookups = manifest.tables.flatMap(({ schema, name }) => (schema === 'starlift' ? [] : ident(schema, name)));
  // Only the location of a table in Postgres is a quoted name.
  const quoted = manifest.pipelines.flatMap(({ locations }) => locations.filter((it) => it.startsWith('"')));
  await assertDatabaseEmpty(database, [...lookups, ...quoted]);
  await assertLakeEmpty(lake, manifest.files);
  if (!trial) await sayTakeovers();

  await withSession(async (session) => {
    const tables = await transferEach(manifest.tables, async (table) => ({
      ...table,
      file: await fetchIntact(session, joinPath(folder, DATABASE_FOLDER), table),
    }));
    const files = joinPath(folder, LAKE_FOLDER);
    // All are checked before any is copied, so that a damaged backup leaves the lake empty for another.
    await assertIntact(files, manifest.files, signal);
    await checkWritable(lake);
    const copyFile = async (file: StoredFile) =>
      putFile(await fetchIntact(session, files, file), joinPath(lake, file.path), signal);
    await transferEach(manifest.files, copyFile, COPIES);
    const load = (tx: Transaction) =>
      loadTables(tx, manifest.id, { ...manifest, tables }, signal).then(() => markTrial(tx, trial));
    await database.transaction(load, { signal });
  }, signal);
}

/** Refuses a lake with files that are not the backup's. The backup's own may be left from an interrupted restore. */
async function assertLakeEmpty(lake: string, files: StoredFile[]): Promise<void> {
  const own = new Set(files.map(({ path }) => path));
  const foreign = (await listBelow(lake)).find((path) => !own.has(path) && !isHidden(path));
  if (!foreign) return;
  throw new AccessError(
    `The lake ${lake} is not empty: it holds ${foreign}.\n` +
      'Nothing was restored. Set STARLIFT_LAKE to an empty folder, or move what is there.',
  );
}

async function assertIntact(folder: string, files: StoredFile[], signal: AbortSignal): Promise<void> {
  const placeOf = ({ path }: StoredFile) => joinPath(folder, path);
  const present = new Set(await listBelow(folder));
  const missing = files.find(({ path }) => !present.has(path));
  if (missing) throw damaged(placeOf(missing), MISSING);
  const hashes = await hashFiles(files.map(placeOf), signal);
  const changed = files.find((file) => hashes.get(placeOf(file))!.sha256 !== file.sha256);
  if (changed) throw damaged(placeOf(changed), CHANGED);
}

async function fetchIntact(session: Session, folder: string, { path, sha256 }: StoredFile): Promise<string> {
  const fetched = await fetchFile(session, joinPath(folder, path));
  if (fetched?.sha256 !== sha256) throw damaged(joinPath(folder, path), fetched ? CHANGED : MISSING);
  return fetched.copy;
}
