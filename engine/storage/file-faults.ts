import { AccessError, codeOf } from '../errors.js';

const NO_PERMISSION = 'permission denied. Give the user that runs the worker access, or choose another path.';
const FILE_IN_THE_WAY = 'a file stands where a folder is needed. Move that file, or choose another path.';

const FINDINGS: Record<string, string> = {
  EACCES: NO_PERMISSION,
  EPERM: NO_PERMISSION,
  ENOTDIR: FILE_IN_THE_WAY,
  EEXIST: FILE_IN_THE_WAY,
  EISDIR: 'a folder stands where a file is needed. Move that folder, or choose another path.',
  EROFS: 'the file system is read-only. Choose another path.',
  ENOSPC: 'the disk is full. Free some space and run again.',
  EDQUOT: 'the disk quota is used up. Free some space and run again.',
  ENAMETOOLONG: 'the name is too long for the file system. Choose a shorter one.',
};

/** Turns a file system error that no retry would cure into an AccessError. */
export function explainLocalFault(error: unknown, action: string, path: string): unknown {
  const finding = FINDINGS[codeOf(error) ?? ''];
  return finding ? new AccessError(`Cannot ${action} ${path}: ${finding}`, { cause: error }) : error;
}

/** As `explainLocalFault`, for a file that has to be there. */
export function explainReadFault(error: unknown, path: string): unknown {
  return ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '') ? fileGone(path) : explainLocalFault(error, 'read', path);
}

export function fileGone(path: string): AccessError {
  return new AccessError(`Cannot read ${path}: the file does not exist. Put it back, or run again without it.`);
}

export function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '');
}

/** Runs a file operation, and gives undefined if the path does not exist. */
export async function unlessMissing<T>(action: string, path: string, work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw explainLocalFault(error, action, path);
  }
}
