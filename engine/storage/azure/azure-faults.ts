import { RestError } from '@azure/storage-blob';
import { messageOf } from '../../errors.js';
import { parseAzurePath } from './azure-path.js';

/** Codes of transient faults. `InvalidBlockList` comes when another writer's commit has discarded our blocks. */
const PASSING_CODES = ['OperationTimedOut', 'RequestBodyTooSmall', 'InvalidBlockList'];

const CREDENTIAL_ERRORS = /^(CredentialUnavailable|(Aggregate)?Authentication(Required)?)Error$/;

/** Azure's name for a fault, such as `BlobNotFound`. The answer to a HEAD request has it only in a header. */
export function faultCode(error: unknown): string {
  return error instanceof RestError ? (error.response?.headers.get('x-ms-error-code') ?? error.code ?? '') : '';
}

/** Whether a blob is missing. A bare 404 does not count: a wrong endpoint gives one too, and rows could be removed. */
export const isMissing = (error: unknown): boolean => ['BlobNotFound', 'PathNotFound'].includes(faultCode(error));

/** Whether a write was refused because of its `ifMatch` or `ifNoneMatch`. */
export const isOvertaken = (error: unknown): boolean =>
  /^((Blob|Path)AlreadyExists|(Target)?ConditionNotMet)$/.test(faultCode(error));

/** A fault in one line: its status, code and the first line of its message. The rest is a request id and a time. */
export function describeFault(error: unknown): string {
  const [line = ''] = messageOf(error).split('\n');
  return statusOf(error) ? [`HTTP ${statusOf(error)}`, faultCode(error), line].filter(Boolean).join(', ') : line;
}

/** The finding and the remedy for a permanent fault. Undefined if a retry may succeed. */
export function lastingFault(error: unknown, path: string): string | undefined {
  const [code, status] = [faultCode(error), statusOf(error)];
  if (error instanceof Error && CREDENTIAL_ERRORS.test(error.name)) {
    return (
      `no Azure credentials were accepted (${describeFault(error)}). Give the worker a managed identity, or set ` +
      'AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET, or run "az login".'
    );
  }
  if (code === 'ContainerNotFound')
    return `the container "${parseAzurePath(path).container}" does not exist. Create it, or correct the path.`;
  if (code === 'BlobArchived' || code === 'BlobBeingRehydrated')
    return 'the blob is in the archive tier. Move it to an online tier and run again when that is done, or leave it out with exclude.';
  if (status === 401 || status === 403) {
    return (
      `access denied (${code || `HTTP ${status}`}). Check the worker's key or SAS, or its role (Storage Blob Data ` +
      "Reader or Contributor), and the account's firewall."
    );
  }
  const isPassing = [408, 429, 499].includes(status) || PASSING_CODES.includes(code);
  if ((status >= 300 && status < 500 && !isPassing) || status === 501)
    return `Azure refused the request (${describeFault(error)}). Check the path, and any lease or retention policy on it.`;
  return undefined;
}

const statusOf = (error: unknown): number => (error instanceof RestError && error.statusCode) || 0;
