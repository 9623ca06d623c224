import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { watchMemory } from '../peak-memory.js';

/** A long-lived child. `orExit(promise)` fails with the child's last output if the child ends first. */
export function startProcess(command, args, options) {
  const child = spawn(command, args, { ...options, stdio: ['pipe', 'pipe', 'pipe', 'pipe'] });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (output = (output + text).slice(-8000)));
  const exited = once(child, 'exit');
  const peakMemory = watchMemory(child.pid);
  const failure = async () => {
    await exited;
    throw new Error(`${command} ${args.join(' ')} ended early:\n${output}`);
  };
  return {
    child,
    orExit: (promise) => Promise.race([promise, failure()]),
    /** Asks the child to end, and gives its peak memory in MB. */
    async stop(ask) {
      const peak = peakMemory();
      ask();
      const timer = setTimeout(() => child.kill('SIGKILL'), 20_000);
      await exited.finally(() => clearTimeout(timer));
      return peak;
    },
  };
}
