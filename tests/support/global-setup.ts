import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { HomeLease } from '../../worker/embedded/home.js';
import { readSettings } from '../../worker/settings.js';

declare module 'vitest' {
  interface ProvidedContext {
    serversHome: string;
  }
}

/** Builds, and makes the home of the suite's servers. The first test that needs them starts them. */
export default function setup(project: TestProject) {
  execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
  const home = mkdtempSync(join(tmpdir(), 'starlift-suite-'));
  const lease = new HomeLease(readSettings({ STARLIFT_HOME: home }));
  lease.hold(['postgres', 'temporal']);
  project.provide('serversHome', home);
  return async () => {
    await lease.release();
    rmSync(home, { recursive: true, force: true });
  };
}
