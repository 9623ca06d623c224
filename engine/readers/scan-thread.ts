// The entry of the threads that `scanInThread` starts.
import { parentPort } from 'node:worker_threads';
import { messageOf, StarliftError } from '../errors.js';
import { scanFiles, type Scan } from './scan-files.js';
import type { ThreadMessage } from './scan-in-thread.js';

const send = (message: ThreadMessage) => parentPort!.postMessage(message);

let running = new AbortController();

parentPort!.on('message', (scan: Scan | 'abort') => {
  if (scan === 'abort') return running.abort();
  running = new AbortController();
  scanFiles(scan, running.signal, (progress) => send({ progress })).then(
    (scanned) => send({ scanned }),
    (error: unknown) =>
      send(error instanceof StarliftError ? { fault: error.name, message: messageOf(error) } : { error }),
  );
});
