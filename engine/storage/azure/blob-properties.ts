import type { BlobGetPropertiesResponse } from '@azure/storage-blob';
import { isMissing } from './azure-faults.js';
import type { Attempt } from './call-azure.js';

/** An account with a hierarchical namespace shows each folder as an empty blob with this mark. */
export const isFolder = ({ metadata }: { metadata?: Record<string, string> }): boolean =>
  Object.entries(metadata ?? {}).some((pair) => pair.join('=').toLowerCase() === 'hdi_isfolder=true');

export const unlessMissing = <T>(request: Promise<T>): Promise<T | undefined> =>
  request.catch((error: unknown) => {
    if (isMissing(error)) return undefined;
    throw error;
  });

/** The properties of a file or a folder. Undefined if there is neither. */
export const propertiesOf = ({ blob, abortSignal }: Attempt): Promise<BlobGetPropertiesResponse | undefined> =>
  unlessMissing(blob.getProperties({ abortSignal }));
