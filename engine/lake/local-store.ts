import { randomBytes } from 'node:crypto';
import { type BigIntStats, constants, existsSync } from 'node:fs';
import { copyFile, link, mkdir, open, readdir, readFile, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import pMap from 'p-map';
import { codeOf } from '../errors.js';
import { explainLocalFault, unlessMissing } from './local-faults.js';
import type { FoundFile, Store } from './store.js';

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

  async put(localPath, path) {
    await flush(localPath);
    await place(localPath, path, rename);
  },

  async putIfAbsent(localPath, path) {
    let won = true;
    await flush(localPath);
    // Unlike a rename, a link refuses a name that is taken.
    await place(localPath, path, (from, to) =>
      link(from, to).catch((error: unknown) => {
        if (codeOf(error) !== 'EEXIST') throw error;
        won = false;
      }),
    );
    return won;
  },

  async move(from, to) {
    try {
      await place(from, to, rename);
      return true;
    } catch (error) {
      if (codeOf(error) === 'ENOENT' && !existsSync(from)) return false;
      throw error;
    }
  },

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
};

/** The change time gives away a rewrite that kept the size and put the old modification time back. */
export function foundFile(path: string, stats: BigIntStats): FoundFile {
  return { path, size: Number(stats.size), stamp: `${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}` };
}

/** A hidden name, which readers skip, that still tells whose file it is. */
export function temporaryBeside(path: string): string {
  return join(dirname(path), `.${basename(path)}.${randomBytes(4).toString('hex')}.tmp`);
}

/** Removes `folder` and its parents while they are empty and `mayGo` agrees. */
export async function pruneFolders(folder: string, mayGo: (folder: string) => boolean): Promise<void> {
  for (let current = folder; current !== dirname(current) && mayGo(current); current = dirname(current)) {
    try {
      await rmdir(current);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') return;
    }
  }
}

/** Makes a file's content, or a folder's list of names, survive a power cut. */
export async function flush(path: string): Promise<void> {
  const handle = await open(path, 'r');
  try {
    await handle.sync();
  } catch (error) {
    // Windows and some network file systems cannot do it for folders.
    if (!['EPERM', 'EINVAL', 'ENOTSUP'].includes(codeOf(error) ?? '')) throw error;
  } finally {
    await handle.close();
  }
}

type Publish = (from: string, to: string) => Promise<void>;

async function place(from: string, to: string, publish: Publish): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await makeFolder(dirname(to));
      await publish(from, to).catch((error: unknown) => {
        if (codeOf(error) !== 'EXDEV') throw error;
        return placeCopy(from, to, publish);
      });
      break;
    } catch (error) {
      // Another process may prune the folder between its making and the file's arrival.
      const pruned = codeOf(error) === 'ENOENT' && existsSync(from);
      if (!pruned || attempt === 20) throw explainLocalFault(error, 'write', to);
    }
  }
  await unlessMissing('write', to, flush(dirname(to)));
  await rm(from, { force: true });
}

async function placeCopy(from: string, to: string, publish: Publish): Promise<void> {
  const temporary = temporaryBeside(to);
  try {
    await copyFile(from, temporary);
    await flush(temporary);
    await publish(temporary, to);
  } finally {
    await rm(temporary, { force: true });
  }
}

/** Not `mkdir -p`: each new folder's name has to be flushed in its parent. */
export async function makeFolder(folder: string): Promise<void> {
  if (existsSync(folder) || folder === dirname(folder)) return;
  await makeFolder(dirname(folder));
  await mkdir(folder).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
  await flush(dirname(folder));
}
