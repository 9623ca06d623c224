import { vi } from 'vitest';

// Test files share a process, so each starts by undoing what the one before it has set.
vi.restoreAllMocks();
vi.unstubAllEnvs();

// The developer's own settings must not lead a test to a server that it did not start.
const KEPT = /^(STARLIFT_(REAL_DATA|CACHE|TEST_\w+)|TEMPORAL_CLI_PATH)$/;

for (const name of Object.keys(process.env)) {
  if (/^(STARLIFT_|TEMPORAL_|AWS_|AZURE_|AZURITE_|PG)/.test(name) && !KEPT.test(name)) delete process.env[name];
}
Object.assign(process.env, {
  // Tests write a file and run at once, so each run would first watch it for a second.
  STARLIFT_QUIET_MS: '1',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
});
