import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { slowTest } from '../support/slow.js';
import { temporaryFolder } from '../support/temporary-folder.js';

// The clone and the git URL hold the last commit, and not the working tree.
vi.setConfig({ testTimeout: 900_000 });

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  // npm tells its scripts where this package is, which would mislead an npm started from one.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
  );
  return (await promisify(execFile)(command, args, { cwd, env })).stdout;
}

async function expectInstallToWork(...installArgs: string[]) {
  const project = join(temporaryFolder(), 'my project');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  await run(project, 'npm', 'install', '--no-audit', '--no-fund', ...installArgs);
  const summary = JSON.parse(await run(project, 'node_modules/.bin/starlift', 'run', 'job-adverts', '--json'));
  expect(summary.status).toBe('FINISHED');
  expect(summary.tables.ft_applicants.rows).toBeGreaterThan(0);
  const probe = `console.log(typeof (await import('starlift')).Starlift)`;
  expect(await run(project, process.execPath, '--input-type=module', '--eval', probe)).toBe('function\n');
  expect(existsSync(join(project, 'node_modules/starlift/dist/client/index.d.ts'))).toBe(true);
}

test('npm start alone runs the example on a fresh clone, whose tarball runs even with install scripts skipped', async () => {
  const clone = temporaryFolder();
  await run(clone, 'git', 'clone', '--quiet', packageRoot, '.');
  expect(await run(clone, 'npm', 'start')).toContain('ft_applicants');

  // Packing writes pipeline.schema.json, so in the working tree it would hide a stale one from the test of that file.
  const folder = temporaryFolder();
  await run(clone, 'npm', 'pack', '--silent', '--pack-destination', folder);
  await expectInstallToWork('--ignore-scripts', join(folder, readdirSync(folder)[0]));
});

slowTest('the package runs when installed from a git URL', () =>
  expectInstallToWork(`git+${pathToFileURL(packageRoot)}`),
);
