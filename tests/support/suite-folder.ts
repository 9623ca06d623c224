import { accessSync, chmodSync, constants, mkdtempSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MEMORY = '/dev/shm';
const ROOM_NEEDED = 6e9;

/**
 * The folder for all that a test run writes. Starlift and its servers sync every file, which costs nothing in memory, so
 * the folder is there if it fits, unless TMPDIR names a place.
 */
export function makeSuiteFolder(isSmall: boolean): string {
  const parent = isSmall && !process.env.TMPDIR && canUseMemory() ? MEMORY : tmpdir();
  const folder = mkdtempSync(join(parent, 'starlift-suite-'));
  // Under root, Postgres runs as another account.
  chmodSync(folder, 0o755);
  return folder;
}

function canUseMemory(): boolean {
  const probe = join(MEMORY, `starlift-probe-${process.pid}`);
  try {
    const { bavail, bsize } = statfsSync(MEMORY);
    // Some tests run a program from their folder, which a noexec mount forbids.
    writeFileSync(probe, '', { mode: 0o700 });
    accessSync(probe, constants.X_OK);
    return bavail * bsize >= ROOM_NEEDED;
  } catch {
    return false;
  } finally {
    rmSync(probe, { force: true });
  }
}
