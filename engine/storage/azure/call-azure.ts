import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { BlobServiceClient, BlockBlobClient } from '@azure/storage-blob';
import { AccessError, StarliftError } from '../../errors.js';
import { accountOf, clientOf } from './azure-account.js';
import { describeFault, lastingFault } from './azure-faults.js';
import { assertPlainName, parseAzurePath } from './azure-path.js';

/** What one attempt at a path works with. */
export interface Attempt {
  service: BlobServiceClient;
  blob: BlockBlobClient;
  /** For every request. It fires when the caller cancels, and when the connection has stalled. */
  abortSignal: AbortSignal;
  /** Says that bytes have moved, so the connection has not stalled. */
  onProgress: () => void;
}

const ATTEMPTS = 7;

/** Runs `work` again after passing faults. The SDK has no timeout, and would wait on a silent connection for good. */
export async function callAzure<T>(
  action: string,
  path: string,
  work: (attempt: Attempt) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  assertPlainName(path);
  const { container, name } = parseAzurePath(path);
  const service = await clientOf(accountOf(path));
  const blob = service.getContainerClient(container).getBlockBlobClient(name);
  const stallSeconds = Number(process.env.STARLIFT_AZURE_STALL_SECONDS) || 30;
  if (signal) setMaxListeners(0, signal);
  for (let attempt = 1; ; attempt++) {
    signal?.throwIfAborted();
    const stop = new AbortController();
    const abort = () => stop.abort();
    const stall = setTimeout(abort, stallSeconds * 1000);
    signal?.addEventListener('abort', abort);
    try {
      return await work({ service, blob, abortSignal: stop.signal, onProgress: () => void stall.refresh() });
    } catch (error) {
      signal?.throwIfAborted();
      // An error with a path comes from the local file.
      if (error instanceof StarliftError || (error instanceof Error && 'path' in error)) throw error;
      const lasting = lastingFault(error, path);
      if (lasting) throw new AccessError(`Cannot ${action} ${path}: ${lasting}`, { cause: error });
      if (attempt === ATTEMPTS) {
        const finding = stop.signal.aborted ? `no answer for ${stallSeconds} s` : describeFault(error);
        const message = `Cannot ${action} ${path}: Azure keeps failing (${finding}). Check the network and the account's name.`;
        throw new Error(message, { cause: error });
      }
    } finally {
      clearTimeout(stall);
      signal?.removeEventListener('abort', abort);
    }
    await sleep(50 * 2 ** attempt * (0.5 + Math.random() / 2), undefined, { signal });
  }
}
