import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../engine/errors.js';

/**
 * Identifies a process by its pid and start time. After a crash or a reboot, the pid alone may belong to another
 * process.
 */
export interface ProcessMark {
  pid: number;
  started: string;
}

export function markOf(pid: number): ProcessMark {
  return { pid, started: startOf(pid) ?? 'ended' };
}

export function isAlive({ pid, started }: ProcessMark): boolean {
  return startOf(pid) === started;
}

/** Sends `signal` and waits for the process to end. One that outlasts `patience` milliseconds is killed. */
export async function endProcess(mark: ProcessMark, signal?: NodeJS.Signals, patience = 10_000): Promise<void> {
  const deadline = Date.now() + patience;
  if (signal) send(mark, signal);
  while (isAlive(mark)) {
    if (Date.now() > deadline) send(mark, 'SIGKILL');
    await sleep(10);
  }
}

function send(mark: ProcessMark, signal: NodeJS.Signals): void {
  try {
    if (isAlive(mark)) process.kill(mark.pid, signal);
  } catch (error) {
    if (codeOf(error) !== 'ESRCH') throw error;
  }
}

/**
 * A process's start time (on Windows, its program name). Undefined once it has ended, even if it has not been reaped.
 */
function startOf(pid: number): string | undefined {
  try {
    if (process.platform === 'linux') {
      const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      // A zombie counts as alive while it has other threads, since it keeps its ports and files until they end.
      const [state, threads, startTicks] = [fields[0], fields[17], fields[19]];
      return (state === 'Z' || state === 'X') && Number(threads) <= 1 ? undefined : `${bootId()} ${startTicks}`;
    }
    process.kill(pid, 0);
    if (process.platform === 'win32') {
      const { stdout } = spawnSync('tasklist', ['/fi', `pid eq ${pid}`, '/fo', 'csv', '/nh'], { encoding: 'utf8' });
      return /^"([^"]+)"/.exec(stdout)?.[1];
    }
    const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
    const { stdout } = spawnSync('ps', ['-o', 'state=,lstart=', '-p', String(pid)], { encoding: 'utf8', env });
    return /^\s*[^Z\s]\S*\s+(.+\S)/.exec(stdout)?.[1];
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EPERM'].includes(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

function bootId(): string {
  try {
    return readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim();
  } catch {
    return '';
  }
}
