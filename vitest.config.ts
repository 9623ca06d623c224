import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: [['slow', 'record'].includes(mode) ? `tests/**/*.${mode}.ts` : 'tests/**/*.test.ts'],
    globalSetup: ['tests/support/global-setup.ts'],
    setupFiles: ['tests/support/clean-environment.ts'],
    env: { UV_THREADPOOL_SIZE: '16' },
    // One more than a small machine's cores, since tests often wait for their servers.
    maxWorkers: 3,
    // A new process for each file would load and compile the engine again each time.
    isolate: false,
    testTimeout: 180_000,
    // A slow test leaves 100,000 files to remove.
    hookTimeout: mode === 'slow' ? 900_000 : 120_000,
  },
}));
