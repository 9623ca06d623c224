import { writeFile } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { AccessError } from '../errors.js';
import { checkWritable, listBelow, realFolder, removeFiles } from '../storage/files.js';
import { isWithin, joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';
import { DATABASE_FOLDER, LAKE_FOLDER, MANIFEST, manifestText, readManifest, type Manifest } from './manifest.js';

/** A backup writes this file first and removes it last, so a retry can tell its leftovers from others' files. */
const UNFINISHED = 'UNFINISHED';

/** A folder with only hidden files, such as a store's temporary ones, counts as empty. */
export const isHidden = (path: string): boolean => /(^|\/)\.[^/]*$/.test(path);

const isOfBackup = (path: string) =>
  path === UNFINISHED || [DATABASE_FOLDER, LAKE_FOLDER].includes(path.split('/')[0]!);

const refusal = (folder: string, finding: string) =>
  new AccessError(`${folder} ${finding}.\nNothing was changed. Give each backup a new folder, outside the lake.`);

export async function beginBackup(session: Session, folder: string, lake: string): Promise<void> {
  if (isWithin(await realFolder(folder), await realFolder(lake))) throw refusal(folder, 'lies within the lake');
  const found = (await listBelow(folder)).filter((path) => !isHidden(path));
  if (found.includes(MANIFEST)) {
    // That backup may have been killed just after it wrote the manifest.
    const manifest = found.includes(UNFINISHED) && (await readManifest(folder).catch(() => undefined));
    if (manifest) await removeStrays(folder, manifest);
    throw refusal(folder, 'holds a finished backup');
  }
  const foreign = found.find((path) => !found.includes(UNFINISHED) || !isOfBackup(path));
  if (foreign) throw refusal(folder, `is not empty: it holds ${foreign}`);
  await checkWritable(folder);
  await putText(
    session,
    joinPath(folder, UNFINISHED),
    'Until manifest.json is here, this backup cannot be restored.\n',
  );
}

/** Writes the manifest. If two backups race for a folder, one wins, and no file in its manifest is removed. */
export async function finishBackup(session: Session, folder: string, manifest: Manifest): Promise<void> {
  if (!(await putText(session, joinPath(folder, MANIFEST), manifestText(manifest))))
    throw new AccessError(`${folder}: another backup has finished here meanwhile.\nGive each backup a new folder.`);
  await removeStrays(folder, manifest);
}

/** Removes the files that earlier tries copied but the manifest does not name, and then `UNFINISHED`. */
async function removeStrays(folder: string, manifest: Manifest): Promise<void> {
  const named = new Set([
    ...manifest.tables.map(({ path }) => `${DATABASE_FOLDER}/${path}`),
    ...manifest.files.map(({ path }) => `${LAKE_FOLDER}/${path}`),
  ]);
  const strays = (await listBelow(folder)).filter(
    (path) => path !== UNFINISHED && isOfBackup(path) && !named.has(path),
  );
  await removeFiles(strays.map((path) => joinPath(folder, path)));
  await removeFiles([joinPath(folder, UNFINISHED)]);
}

async function putText(session: Session, path: string, text: string): Promise<boolean> {
  const file = session.scratchFile('txt');
  await writeFile(file, text);
  return (await storeOf(path)).putIfAbsent(file, path);
}
