import { spawn, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { packageRoot } from '../../engine/package-root.js';

export const STARLIFT = join(packageRoot, 'bin', 'starlift.cjs');

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
  /** Standard output, parsed. Undefined if it is not JSON. */
  json: ReturnType<typeof JSON.parse>;
}

export interface Command {
  process: ChildProcess;
  /** All that it has printed so far. */
  output(): string;
  done: Promise<Outcome>;
}

/** Starts a Node program in a process group of its own, as a terminal does. */
export function startNode(args: string[], options: { cwd: string; env: NodeJS.ProcessEnv }): Command {
  const child = spawn(process.execPath, args, { ...options, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  let [stdout, stderr] = ['', ''];
  child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  const done = new Promise<Outcome>((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve({ code, stdout, stderr, json: parsed(stdout) }));
  });
  return { process: child, output: () => stdout + stderr, done };
}

function parsed(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
