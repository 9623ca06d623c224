import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import lockfile from 'proper-lockfile';

export const TEST_TOOLS = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'starlift', 'test-tools');

/** A folder in the user's cache, which `install` fills the first time. It is there whole or not at all. */
export async function installOnce(name: string, install: (folder: string) => Promise<unknown>) {
  const folder = join(TEST_TOOLS, name);
  if (existsSync(folder)) return folder;

  mkdirSync(TEST_TOOLS, { recursive: true });
  const retries = { retries: 1200, factor: 1, minTimeout: 500 };
  const release = await lockfile.lock(folder, { realpath: false, stale: 30_000, retries });
  try {
    if (existsSync(folder)) return folder;
    const partial = `${folder}.partial`;
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial);
    await install(partial);
    renameSync(partial, folder);
    return folder;
  } finally {
    await release();
  }
}
