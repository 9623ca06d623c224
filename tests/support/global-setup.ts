import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { HomeLease } from '../../worker/embedded/home.js';
import { readSettings } from '../../worker/settings.js';
import { makeSuiteFolder } from './suite-folder.js';

declare module 'vitest' {
  interface ProvidedContext {
    serversHome: string;
  }
}

/** Builds, and makes the home of the suite's servers. The first test that needs them starts them. */
export default function setup(project: TestProject) {
  execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
  const folder = makeSuiteFolder(['test', 'ci'].includes(project.vite.config.mode));
  process.env.TMPDIR = folder;
  const home = join(folder, 'servers');
  mkdirSync(home, { mode: 0o700 });
  const lease = new HomeLease(readSettings({ STARLIFT_HOME: home }));
  lease.hold(['postgres', 'temporal']);
  project.provide('serversHome', home);
  return async () => {
    await lease.release();
    rmSync(folder, { recursive: true, force: true });
  };
}
