import { accessSync, constants, existsSync } from 'node:fs';
import { access, copyFile, link, lstat, readdir, readFile, realpath, rmdir, stat, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import pMap from 'p-map';
import { AccessError, codeOf } from '../../errors.js';
import { explainLocalFault, explainReadFault, fileGone, unlessMissing } from '../file-faults.js';
import type { Move, Store } from '../store.js';
import { transferEach } from '../transfer-each.js';
import { foundFile, listLocalFiles } from './list-local-files.js';
import { makeFolder, flush, placeFiles, type Publish } from './place-files.js';
import { replaceFile } from './replace-file.js';
import { unfinishedFiles } from './unfinished-files.js';

export const localStore: Store = {
  async stat(path) {
    const stats = await unlessMissing('read', path, stat(path, { bigint: true }));
    return stats?.isFile() ? foundFile(path, stats) : undefined;
  },

  read: (path) => unlessMissing('read', path, readFile(path)),

  async download(path, localPath) {
    const copying = copyFile(path, localPath, constants.COPYFILE_FICLONE).then(() => true);
    return (await unlessMissing('read', path, copying)) ?? false;
  },

  put: (moves) => putLocalFiles(moves),

  async putIfAbsent(localPath, path) {
    let won = true;
    // Unlike a rename, a link refuses a name that is taken.
    await putLocalFiles([{ from: localPath, to: path }], (from, to) =>
      link(from, to).catch((error: unknown) => {
        if (codeOf(error) !== 'EEXIST') throw error;
        won = false;
      }),
    );
    return won;
  },

  replace: replaceFile,

  move: (moves) => placeFiles(moves),

  async remove(paths) {
    await pMap(paths, (path) => unlessMissing('remove', path, unlink(path)), { concurrency: 16 });
  },

  async list(folder) {
    const entries = (await unlessMissing('list', folder, readdir(folder, { withFileTypes: true }))) ?? [];
    const listed = await pMap(
      entries,
      (entry) => (entry.isDirectory() ? localStore.list(join(folder, entry.name)) : [join(folder, entry.name)]),
      { concurrency: 8 },
    );
    return listed.flat();
  },

  find: listLocalFiles,

  async checkWritable(folder) {
    let nearest = folder;
    while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
    if (!(await stat(nearest)).isDirectory()) {
      throw new AccessError(`Cannot write in ${folder}: ${nearest} is a file. Move it, or choose another folder.`);
    }
    await access(nearest, constants.W_OK | constants.X_OK).catch((error: unknown) => {
      throw explainLocalFault(error, 'write in', folder);
    });
  },

  // Synchronous, because for thousands of small files the thread pool would cost more than reading them.
  localPath(path) {
    try {
      accessSync(path, constants.R_OK);
      return path;
    } catch (error) {
      throw explainReadFault(error, path);
    }
  },

  async pruneFolders(paths) {
    for (const folder of new Set(paths.map((path) => dirname(path)))) {
      // Goes up only through partition folders, since a user's `output` or lake folder may be empty too.
      await removeEmpty(folder, (current) => current === folder || basename(current).includes('='));
    }
  },

  async pruneTree(folder) {
    const entries = (await unlessMissing('list', folder, readdir(folder, { withFileTypes: true }))) ?? [];
    for (const entry of entries) if (entry.isDirectory()) await localStore.pruneTree!(join(folder, entry.name));
    await removeEmpty(folder, (current) => current === folder);
  },

  unfinished: unfinishedFiles,

  // A new folder may reuse the inode of a deleted one, so the creation time is needed too.
  async identify(folder) {
    const stats = await unlessMissing('read', folder, stat(folder, { bigint: true }));
    return stats?.isDirectory() && stats.birthtimeNs ? `${stats.ino}:${stats.birthtimeNs}` : undefined;
  },

  realPath: async (path) => join(await realpath(dirname(path)), basename(path)),

  // A moved symbolic link may point nowhere, so only a regular file is renamed.
  async canRename(from, to) {
    try {
      await makeFolder(dirname(to));
      const [file, folder] = await Promise.all([lstat(from), stat(dirname(to))]);
      return file.isFile() && file.dev === folder.dev;
    } catch (error) {
      throw explainLocalFault(error, 'write', to);
    }
  },
};

/** Makes freshly written files durable under their new names. */
async function putLocalFiles(moves: readonly Move[], publish?: Publish): Promise<void> {
  await transferEach(moves, ({ from }) => flush(from));
  const gone = moves[(await placeFiles(moves, publish)).indexOf(false)];
  if (gone) throw fileGone(gone.from);
}

/** Removes `folder` and its parents while they are empty and `mayGo` agrees. */
async function removeEmpty(folder: string, mayGo: (folder: string) => boolean): Promise<void> {
  for (let current = folder; current !== dirname(current) && mayGo(current); current = dirname(current)) {
    try {
      await rmdir(current);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') return;
    }
  }
}
