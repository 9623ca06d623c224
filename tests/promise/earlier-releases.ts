// The earlier releases, built from their commits.
import { execFile, spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageRoot } from '../../engine/package-root.js';
import { installOnce } from '../support/install-once.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const COMMITS = { '0.1': '397e061', '0.2': '785ac3e' };

export type Release = keyof typeof COMMITS;

const run = (cwd: string, command: string, ...args: string[]) => promisify(execFile)(command, args, { cwd });

/** The path of a release's `starlift` command, which lasts until the test ends. Skips the test in a shallow clone. */
export async function commandOf(release: Release, skip: (note: string) => never): Promise<string> {
  const commit = COMMITS[release];
  const manifest = spawnSync('git', ['show', `${commit}:package.json`], { cwd: packageRoot, encoding: 'utf8' });
  if (manifest.status !== 0) {
    const note = `Release ${release} is not tested, since this clone lacks its commit ${commit}. Run "git fetch --unshallow".`;
    console.warn(note);
    skip(note);
  }
  const packages = join(packageRoot, 'node_modules');
  const canBorrow = Object.keys(JSON.parse(manifest.stdout).dependencies).every((name) =>
    existsSync(join(packages, name)),
  );

  const built = await installOnce(`starlift-${commit}${canBorrow ? '' : '-with-packages'}`, async (folder) => {
    await run(packageRoot, 'git', 'archive', '--output', join(folder, 'source.tar'), commit, '--', '.', ':!tests');
    await run(folder, 'tar', '-xf', 'source.tar');
    if (canBorrow) symlinkSync(packages, join(folder, 'node_modules'));
    else await run(folder, 'npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
    await run(folder, process.execPath, 'scripts/build.js');
    if (canBorrow) rmSync(join(folder, 'node_modules'));
  });
  if (!canBorrow) return join(built, 'bin/starlift.cjs');

  // The cache outlives this clone, so the link to the clone's packages goes into a copy.
  const copy = temporaryFolder();
  for (const name of ['package.json', 'bin', 'dist', 'examples'])
    cpSync(join(built, name), join(copy, name), { recursive: true });
  symlinkSync(packages, join(copy, 'node_modules'));
  return join(copy, 'bin/starlift.cjs');
}
