import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { AccessError, DataError, DefinitionError } from '../errors.js';
import { packageRoot } from '../package-root.js';
import type { InputOf, JobName, OutputOf } from './jobs.js';
import { Turns } from './turns.js';

/** An error loses its class between threads, so ours travel by name. */
export type ThreadMessage =
  { progress: number } | { output: unknown } | { fault: string; message: string } | { error: unknown };

const ENTRY = join(packageRoot, 'dist/engine/threads/thread.js');

/** A thread waits this long for the next job, which then starts with compiled code. */
const IDLE_MS = 5 * 60_000;

const idle = new Map<Worker, NodeJS.Timeout>();
/** A further thread would only compile the same code again, and take more memory. */
const turns = new Turns(availableParallelism());

/** Runs a job on a thread of its own, so that jobs use all cores and heartbeats never wait for one. */
export function inThread<Name extends JobName>(
  name: Name,
  input: InputOf<Name>,
  signal: AbortSignal,
  onProgress: (done: number) => void = () => {},
): Promise<OutputOf<Name>> {
  return turns.take(() => order({ name, input }, signal, onProgress), signal) as Promise<OutputOf<Name>>;
}

async function order(job: object, signal: AbortSignal, onProgress: (done: number) => void): Promise<unknown> {
  signal.throwIfAborted();
  const [thread = new Worker(ENTRY, { execArgv: [] })] = idle.keys();
  clearTimeout(idle.get(thread));
  idle.delete(thread);
  thread.ref();

  const abort = () => thread.postMessage('abort');
  signal.addEventListener('abort', abort);
  const outcome = await new Promise<Exclude<ThreadMessage, { progress: number }>>((resolve, reject) => {
    thread.on('message', (message: ThreadMessage) =>
      'progress' in message ? onProgress(message.progress) : resolve(message),
    );
    thread.on('error', reject);
    thread.postMessage(job);
  }).finally(() => signal.removeEventListener('abort', abort));

  thread.removeAllListeners('message').removeAllListeners('error').unref();
  const retire = () => idle.delete(thread) && void thread.terminate();
  idle.set(thread, setTimeout(retire, IDLE_MS).unref());

  signal.throwIfAborted();
  if ('output' in outcome) return outcome.output;
  if ('error' in outcome) throw outcome.error;
  throw new ({ AccessError, DefinitionError }[outcome.fault] ?? DataError)(outcome.message);
}
