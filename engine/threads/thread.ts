// The entry of the threads that `inThread` starts.
import { parentPort } from 'node:worker_threads';
import { messageOf, StarliftError } from '../errors.js';
import type { ThreadMessage } from './in-thread.js';
import { runJob, type InputOf, type JobName } from './jobs.js';

const send = (message: ThreadMessage) => parentPort!.postMessage(message);

let running = new AbortController();

parentPort!.on('message', (order: { name: JobName; input: InputOf<JobName> } | 'abort') => {
  if (order === 'abort') return running.abort();
  running = new AbortController();
  runJob(order.name, order.input, running.signal, (progress) => send({ progress })).then(
    (output) => send({ output }),
    (error: unknown) =>
      send(error instanceof StarliftError ? { fault: error.name, message: messageOf(error) } : { error }),
  );
});
