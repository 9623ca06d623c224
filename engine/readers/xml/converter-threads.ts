import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { packageRoot } from '../../package-root.js';
import type { Block, ConvertedBlock } from './convert-block.js';

const ENTRY = join(packageRoot, 'dist/engine/readers/xml/convert-worker.js');
/** The thread that finds the records cannot feed more than this. */
const THREADS = Math.min(4, availableParallelism());

interface Thread {
  worker: Worker;
  /** A thread answers in the order that it was asked. */
  waiting: { resolve: (block: ConvertedBlock) => void; reject: (error: unknown) => void }[];
  failure?: Error;
}

/** Threads that convert one file's blocks. */
export class ConverterThreads {
  /** False where the source runs without a build. */
  static readonly available = existsSync(ENTRY);
  /** How many blocks to have under way to keep the threads busy. */
  readonly capacity = THREADS * 4;
  private readonly threads = Array.from({ length: THREADS }, startThread);

  convert(block: Block): Promise<ConvertedBlock> {
    const thread = this.threads.reduce((a, b) => (b.waiting.length < a.waiting.length ? b : a));
    const converted = new Promise<ConvertedBlock>((resolve, reject) => {
      if (thread.failure) return reject(thread.failure);
      thread.waiting.push({ resolve, reject });
      const bytes = new Uint8Array(block.bytes);
      thread.worker.postMessage({ ...block, bytes }, [bytes.buffer]);
    });
    // The caller awaits blocks in order, and may stop before it comes to this one.
    converted.catch(() => {});
    return converted;
  }

  async close(): Promise<void> {
    await Promise.all(this.threads.map((thread) => thread.worker.terminate()));
  }
}

function startThread(): Thread {
  const thread: Thread = { worker: new Worker(ENTRY, { execArgv: [] }), waiting: [] };
  const fail = (error: Error) => {
    thread.failure ??= error;
    for (const { reject } of thread.waiting.splice(0)) reject(error);
  };
  thread.worker.on('message', (block: ConvertedBlock) => thread.waiting.shift()?.resolve(block));
  thread.worker.on('error', fail);
  thread.worker.on('exit', () => fail(new Error('A thread that converts XML stopped.')));
  return thread;
}
