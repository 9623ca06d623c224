import { stat } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { hashFile } from '../storage/hash-files.js';
import { storeOf } from '../storage/stores.js';

/** How many files are copied at once. Each takes its size in the scratch folder meanwhile. */
export const COPIES = 8;

export async function measureFile({ signal }: Session, localPath: string): Promise<{ size: number; sha256: string }> {
  return { size: (await stat(localPath)).size, sha256: (await hashFile(localPath, signal)).sha256 };
}

/** Copies a file from any store to the scratch folder, and measures the copy. Undefined if the file is missing. */
export async function fetchFile(session: Session, path: string) {
  session.signal.throwIfAborted();
  const copy = session.scratchFile('copy');
  if (!(await (await storeOf(path)).download(path, copy, session.signal))) return undefined;
  return { copy, ...(await measureFile(session, copy)) };
}
