import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { codeOf } from '../../engine/errors.js';

/** Undefined if the file is missing, or was left empty by a power cut. */
export function readState<State>(file: string): State | undefined {
  try {
    return JSON.parse(readFileSync(file, 'utf8')) as State;
  } catch (error) {
    if (error instanceof SyntaxError || codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Writes by way of a rename, so that readers see the old state or the new one, even if the writer dies. */
export function writeState(file: string, state: unknown): void {
  writeFileSync(`${file}.new`, JSON.stringify(state), { mode: 0o600 });
  renameSync(`${file}.new`, file);
}
