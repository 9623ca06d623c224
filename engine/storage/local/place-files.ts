import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { copyFile, mkdir, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../errors.js';
import { explainLocalFault, unlessMissing } from '../file-faults.js';
import type { Move } from '../store.js';
import { transferEach } from '../transfer-each.js';

export type Publish = (from: string, to: string) => Promise<void>;

/**
 * Moves local files durably, and says of each whether it was there to move. The folders are flushed only after the last
 * move, so each is flushed once, and in few commits of the file system's journal.
 */
export async function placeFiles(moves: readonly Move[], publish: Publish = rename): Promise<boolean[]> {
  const changed = new Set(moves.map(({ to }) => dirname(to)));
  const arrived = await transferEach(moves, (move) => arrive(move, publish, changed));
  await transferEach([...changed], (folder) => unlessMissing('write', folder, flush(folder)));
  // A link or a copy leaves the old name, which may go only now that the new one is safe.
  const left = moves.filter(({ from }, index) => arrived[index] && existsSync(from));
  await transferEach(left, ({ from }) => rm(from, { force: true }));
  return arrived;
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

/** Not `mkdir -p`: each new folder's name has to be flushed in its parent. */
export async function makeFolder(folder: string): Promise<void> {
  const changed = new Set<string>();
  await makeUnflushed(folder, changed);
  await transferEach([...changed], flush);
}

/** A temporary path beside a file. It is hidden, so readers skip it, and contains the file's name. */
export function temporaryBeside(path: string): string {
  return join(dirname(path), `.${basename(path)}.${randomBytes(4).toString('hex')}.tmp`);
}

async function arrive({ from, to }: Move, publish: Publish, changed: Set<string>): Promise<boolean> {
  for (let attempt = 1; ; attempt++) {
    try {
      await makeUnflushed(dirname(to), changed);
      await publish(from, to).catch((error: unknown) => {
        if (codeOf(error) !== 'EXDEV') throw error;
        return placeCopy(from, to, publish);
      });
      return true;
    } catch (error) {
      if (codeOf(error) === 'ENOENT' && !existsSync(from)) return false;
      // Another process may prune the folder between its making and the file's arrival.
      if (codeOf(error) !== 'ENOENT' || attempt === 20) throw explainLocalFault(error, 'write', to);
    }
  }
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

async function makeUnflushed(folder: string, changed: Set<string>): Promise<void> {
  if (existsSync(folder) || folder === dirname(folder)) return;
  await makeUnflushed(dirname(folder), changed);
  await mkdir(folder).catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw error;
  });
  changed.add(dirname(folder));
}
