import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { packageRoot } from '../../engine/package-root.js';
import type { ProcessMark } from './process-mark.js';

export interface Watchdog {
  /** Tells the watchdog which server processes to end, in case the home and its records have been deleted by then. */
  watch(servers: ProcessMark[]): void;
  dismiss(): void;
}

const SCRIPT = `
servers='[]'
while read -r line; do [ "$line" = dismiss ] && exit; servers=$line; done
exec "$0" "$@" "$servers"`;

/** A shell that waits for this process to die, however it does, and then stops the servers that nobody uses. */
export function startWatchdog(home: string): Watchdog {
  const sweep = join(packageRoot, 'dist', 'worker', 'embedded', 'sweep.js');
  const shell = spawn('/bin/sh', ['-c', SCRIPT, process.execPath, sweep, home], {
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Windows has no such shell. There the next command takes the servers over, and stops them.
  shell.on('error', () => undefined).unref();
  shell.stdin.on('error', () => undefined);
  return {
    watch: (servers) => void shell.stdin.write(`${JSON.stringify(servers)}\n`),
    dismiss: () => void shell.stdin.end('dismiss\n'),
  };
}
