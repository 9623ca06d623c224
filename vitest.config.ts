import { defineConfig } from 'vitest/config';
import { LongestFirst } from './tests/support/longest-first.js';

/** The kinds of file that a mode runs, if not only `*.test.ts`. */
const KINDS: Record<string, string> = { ci: '{test,ci}', slow: '{test,ci,slow}', record: 'record' };

export default defineConfig(({ mode }) => ({
  test: {
    include: [`tests/**/*.${KINDS[mode] ?? 'test'}.ts`],
    globalSetup: ['tests/support/global-setup.ts'],
    setupFiles: ['tests/support/clean-environment.ts'],
    env: { UV_THREADPOOL_SIZE: '16' },
    // One more than a small machine's cores, since tests often wait for their servers.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
    // A new process for each file would load and compile the engine again each time.
    isolate: false,
    testTimeout: 180_000,
    // A slow test leaves 100,000 files to remove.
    hookTimeout: mode === 'slow' ? 900_000 : 120_000,
  },
}));
