export interface FoundFile {
  path: string;
  size: number;
  /** Starts with the size and a colon, and changes whenever the content may have. */
  stamp: string;
  /** When it was last written, in milliseconds since 1970. */
  modified: number;
  /** It is in an archive tier, such as Glacier, and unreadable until restored. `find` may only suspect it; `stat` knows. */
  offline?: boolean;
}

export interface Move {
  from: string;
  to: string;
}

/**
 * A place that keeps files, such as a disk, S3 or Azure. Every write appears whole or not at all, and is durable once
 * it returns. A permanent fault is an AccessError. `tests/storage/contract.test.ts` holds each store to this.
 */
export interface Store {
  stat(path: string): Promise<FoundFile | undefined>;
  /** The path of every file below a folder, hidden ones too. */
  list(folder: string): Promise<string[]>;
  /** The data files that a file, folder or glob names, but for those in the `exclude` folders below its root. */
  find(pattern: string, exclude: string[], signal?: AbortSignal): Promise<FoundFile[]>;
  /** The content of a small file. */
  read(path: string): Promise<Buffer | undefined>;
  /** Copies a file to this machine. False if it is missing. */
  download(path: string, localPath: string, signal?: AbortSignal): Promise<boolean>;
  /** Moves local files into the store. */
  put(moves: readonly Move[], signal?: AbortSignal): Promise<void>;
  /** Moves a local file into the store. False if the path is taken: of several racing writers, one wins. */
  putIfAbsent(localPath: string, path: string): Promise<boolean>;
  /**
   * Overwrites a file with what `fill` writes to the local path that it is given, which may be `spare`. False, with
   * nothing written, if `fill` says false, or if another writer has filled and replaced the file since `fill` wrote.
   */
  replace(path: string, fill: (localPath: string) => Promise<boolean>, spare: string): Promise<boolean>;
  /** Moves files within this store. False for each that is missing. */
  move(moves: readonly Move[], signal?: AbortSignal): Promise<boolean[]>;
  /** Removes files, whether they are there or not. */
  remove(paths: string[]): Promise<void>;
  /** Fails unless files can be written in the folder, which need not exist yet. */
  checkWritable(folder: string): Promise<void>;

  /** The size past which `move` cannot take a file, if there is one. */
  maxMoveBytes?: number;
  /** Whether `move` can take a file from one of this store's places to another. By default it can. */
  canMove?(move: Move): boolean;
  /** Where a file can be read on this machine without a download. Throws if it cannot be read. */
  localPath?(path: string): string;
  /** Removes the folders of these removed files, if they are now empty. */
  pruneFolders?(paths: string[]): Promise<void>;
  /** Removes a folder and those below it, as far as they hold no file. */
  pruneTree?(folder: string): Promise<void>;
  /** For a store that shows files before they are whole: which of these are still being written. */
  unfinished?(files: Pick<FoundFile, 'path' | 'stamp'>[], signal?: AbortSignal): Promise<Set<string>>;
  /** An id of a folder that survives a rename, such as its inode. Undefined if there is no such folder. */
  identify?(folder: string): Promise<string | undefined>;
  /** The canonical path of a file that can be reached under several. */
  realPath?(path: string): Promise<string>;
  /** Whether `move` would give this very file its new name in one step, and not by way of a copy. */
  canRename?(from: string, to: string): Promise<boolean>;
}
