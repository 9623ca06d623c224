import type { BlobServiceClient, BlockBlobClient } from '@azure/storage-blob';
import { withRetries, type Faults } from '../with-retries.js';
import { accountOf, clientOf } from './azure-account.js';
import { describeFault, lastingFault } from './azure-faults.js';
import { assertPlainName, parseAzurePath } from './azure-path.js';

/** The clients and hooks for one attempt at a request. */
export interface Attempt {
  service: BlobServiceClient;
  blob: BlockBlobClient;
  /** Pass this to every request. It fires when the caller cancels, and when the connection has stalled. */
  abortSignal: AbortSignal;
  /** Says that bytes have moved, so the connection has not stalled. */
  onProgress: () => void;
}

/** Runs `work`, and retries transient faults and stalls. The SDK has no timeout, and would wait for ever. */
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
  let hasStalled = false;
  const attempt = async () => {
    const stop = new AbortController();
    const abort = () => stop.abort();
    const stall = setTimeout(abort, stallSeconds * 1000);
    signal?.addEventListener('abort', abort);
    try {
      return await work({ service, blob, abortSignal: stop.signal, onProgress: () => void stall.refresh() });
    } finally {
      hasStalled = stop.signal.aborted;
      clearTimeout(stall);
      signal?.removeEventListener('abort', abort);
    }
  };
  const faults: Faults = {
    lasting: (error) => lastingFault(error, path),
    persisting(error) {
      const finding = hasStalled ? `no answer for ${stallSeconds} s` : describeFault(error);
      return `Azure keeps failing (${finding}). Check the network and the account's name.`;
    },
  };
  return withRetries(`${action} ${path}`, attempt, faults, signal);
}
