import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { AccessError, DataError, DefinitionError } from '../errors.js';
import { packageRoot } from '../package-root.js';
import type { Scan, Scanned } from './scan-files.js';

/** An error loses its class between threads, so ours travel by name. */
export type ThreadMessage =
  { progress: number } | { scanned: Scanned } | { fault: string; message: string } | { error: unknown };

const ENTRY = join(packageRoot, 'dist/engine/readers/scan-thread.js');

/** A thread waits this long for the next batch, whose scan then starts with compiled code. */
const IDLE_MS = 1000;

const idle = new Map<Worker, NodeJS.Timeout>();

/** Scans on a thread of its own, so that batches use all cores and heartbeats never wait for a scanner. */
export async function scanInThread(
  scan: Scan,
  signal: AbortSignal,
  onProgress: (records: number) => void,
): Promise<Scanned> {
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
    thread.postMessage(scan);
  }).finally(() => signal.removeEventListener('abort', abort));

  thread.removeAllListeners('message').removeAllListeners('error').unref();
  const retire = () => idle.delete(thread) && void thread.terminate();
  idle.set(thread, setTimeout(retire, IDLE_MS).unref());

  signal.throwIfAborted();
  if ('scanned' in outcome) return outcome.scanned;
  if ('error' in outcome) throw outcome.error;
  throw new ({ AccessError, DefinitionError }[outcome.fault] ?? DataError)(outcome.message);
}
