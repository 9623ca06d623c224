import { setTimeout as sleep } from 'node:timers/promises';
import { isOvertaken } from './azure-faults.js';
import { parseAzurePath } from './azure-path.js';
import { propertiesOf } from './blob-properties.js';
import { callAzure, type Attempt } from './call-azure.js';
import type { FoundFile } from '../store.js';

const POLL_MILLISECONDS = 200;

/**
 * Has Azure copy a file within its account, and returns once the copy is whole.
 *
 * A copy may go on after Azure has answered. Until it ends the destination is empty, and stays so if the source is
 * removed. So a copy of this same file, pending or done, is never started over: a worker that woke late would empty
 * a published file, just as the first worker removes the source.
 */
export function copyBlob(from: FoundFile, to: string, signal?: AbortSignal): Promise<void> {
  const source = parseAzurePath(from.path);
  const metadata = { starlift_copy: from.stamp };
  const copy = async (attempt: Attempt) => {
    const { service, blob, abortSignal, onProgress } = attempt;
    const { url } = service.getContainerClient(source.container).getBlobClient(source.name);
    for (let hasStarted = false; ; onProgress()) {
      const found = await propertiesOf(attempt);
      const status = found?.metadata?.starlift_copy === from.stamp ? found.copyStatus : undefined;
      if (status === 'success') return;
      if (status === 'pending') {
        await sleep(POLL_MILLISECONDS, undefined, { signal: abortSignal });
        continue;
      }
      if (hasStarted) throw new Error(`the copy has failed: ${found?.copyStatusDescription ?? 'it is gone'}`);
      hasStarted = true;
      const conditions = found ? { ifMatch: found.etag } : { ifNoneMatch: '*' };
      try {
        const poller = await blob.beginCopyFromURL(url, { abortSignal, conditions, metadata });
        if (poller.getResult()?.copyStatus === 'success') return;
      } catch (error) {
        if (!isOvertaken(error)) throw error;
      }
    }
  };
  return callAzure('write', to, copy, signal);
}
