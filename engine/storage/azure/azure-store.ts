import { basename } from 'node:path/posix';
import type { Readable } from 'node:stream';
import { AccessError } from '../../errors.js';
import { findObjects } from '../find-objects.js';
import { isUrl, isWithin, joinPath, parentOf } from '../paths.js';
import { readObjects } from '../read-objects.js';
import type { FoundFile, Move, Store } from '../store.js';
import { transferEach } from '../transfer-each.js';
import { accountOf } from './azure-account.js';
import { faultCode } from './azure-faults.js';
import { parseAzurePath } from './azure-path.js';
import { isFolder, propertiesOf, unlessMissing } from './blob-properties.js';
import { callAzure, type Attempt } from './call-azure.js';
import { copyBlob } from './copy-blob.js';
import { uploadBlob } from './upload-blob.js';

/** What a listing and a blob's own properties both have. */
type Described = { contentLength: number; etag: string; lastModified: Date; accessTier: string };

const PAGE_SIZE = 1000;
const findBlobs = findObjects(listBlobs, stat);

/** Blob Storage and Data Lake Storage, which is Blob Storage with real folders. Both are reached by the Blob API. */
export const azureStore: Store = {
  stat,

  ...readObjects(get),

  async put(moves, signal) {
    await transferEach(moves, ({ from, to }) => uploadBlob(from, to, {}, signal));
  },

  putIfAbsent: (localPath, path) => uploadBlob(localPath, path, { ifNoneMatch: '*' }),

  // The ETag is read before `fill` runs, so the write fails if another writer has replaced the blob since.
  async replace(path, fill, spare) {
    const etag = (await stat(path))?.stamp.replace(/^\d+:/, '');
    return (await fill(spare)) && uploadBlob(spare, path, etag ? { ifMatch: `"${etag}"` } : { ifNoneMatch: '*' });
  },

  // Only within one account, since a copy from another would need a SAS for its source.
  canMove: ({ from, to }) => accountOf(from).name === accountOf(to).name,

  move: (moves, signal) => transferEach(moves, (move) => moveBlob(move, signal)),

  // One request each and no batch, so that each has its own retries and its own error.
  async remove(paths) {
    await transferEach(paths.filter(canBeFile), (path) => callAzure('remove', path, removeBlob));
  },

  // Removes only partition folders (`key=value`). Others may carry access rights that someone has set.
  async pruneFolders(paths) {
    await transferEach([...new Set(paths.map(parentOf))], async (folder) => {
      while (basename(folder).includes('=') && (await removeEmptyFolder(folder).catch(leaveFolder)))
        folder = parentOf(folder);
    });
  },

  async list(folder) {
    const blobs = await listBlobs(folder.replace(/\/*$/, '/'));
    return blobs.map((blob) => blob.path).filter((path) => !path.endsWith('/'));
  },

  async find(pattern, exclude, signal) {
    const { root } = parseAzurePath(pattern);
    const container = fullName(root);
    const respelt = exclude
      .map(fullName)
      .flatMap((name) => (isWithin(name, container) ? root + name.slice(container.length) : []));
    // An excluded path may also be one file, such as a CSV table.
    return (await findBlobs(pattern, respelt, signal)).filter(
      ({ path }) => path === pattern || !respelt.includes(path),
    );
  },

  // The probe file has a fixed name, so one that a killed worker left is removed by the next check.
  async checkWritable(folder) {
    const probe = joinPath(folder, '.starlift-probe');
    await callAzure('write', probe, ({ blob, abortSignal }) => blob.upload('', 0, { abortSignal }));
    await azureStore.remove([probe]);
  },

  // A folder is known by its full name, so a source keeps its ledger when its path goes from az:// to abfss://.
  identify: (folder) => Promise.resolve(isUrl(folder) ? fullName(folder) : undefined),

  realPath: (path) => Promise.resolve(path).then(fullName),
};

/** The canonical `abfss://` form of a path, which names its account. */
function fullName(path: string): string {
  const { account = accountOf(path).name, container, name } = parseAzurePath(path);
  return `abfss://${container}@${account}.dfs.core.windows.net/${name}`.replace(/\/+$/, '');
}

/** Whether a path ends in a blob's name. A request without one would go to the container itself. */
const canBeFile = (path: string): boolean => /[^/]$/.test(parseAzurePath(path).name);

async function stat(path: string): Promise<FoundFile | undefined> {
  const found = canBeFile(path) ? await callAzure('read', path, propertiesOf) : undefined;
  return found && !isFolder(found) ? foundBlob(path, found) : undefined;
}

/** The blobs whose paths start with `prefix`: all of them, or at least `limit`. A folder's path ends with a slash. */
async function listBlobs(prefix: string, signal?: AbortSignal, limit?: number): Promise<FoundFile[]> {
  const { root, container, name } = parseAzurePath(prefix);
  const found: FoundFile[] = [];
  let continuationToken: string | undefined;
  const nextPage = async ({ service, abortSignal }: Attempt) => {
    const blobs = service
      .getContainerClient(container)
      .listBlobsFlat({ prefix: name, includeMetadata: true, abortSignal });
    for await (const page of blobs.byPage({ continuationToken, maxPageSize: limit ?? PAGE_SIZE })) return page;
    return undefined;
  };
  try {
    do {
      const page = await callAzure('list', `${root}/${name.slice(0, name.lastIndexOf('/') + 1)}`, nextPage, signal);
      for (const blob of page?.segment.blobItems ?? [])
        found.push(foundBlob(`${root}/${blob.name}${isFolder(blob) ? '/' : ''}`, blob.properties));
      continuationToken = page?.continuationToken;
    } while (continuationToken && !(limit && found.length >= limit));
  } catch (error) {
    // An account with real folders refuses to list below a file, as in `orders.zip/`.
    if (!(error instanceof AccessError && (await liesBelowFile(prefix)))) throw error;
  }
  return found;
}

async function liesBelowFile(path: string): Promise<boolean> {
  const folder = parentOf(path);
  if (!isUrl(folder) || !canBeFile(folder)) return false;
  return !!(await stat(folder).catch(() => undefined)) || liesBelowFile(folder);
}

function foundBlob(path: string, blob: Partial<Described>): FoundFile {
  const { contentLength: size = 0, etag = '', lastModified } = blob;
  const file = { path, size, stamp: `${size}:${etag.replaceAll('"', '')}`, modified: lastModified?.getTime() ?? 0 };
  return blob.accessTier === 'Archive' ? { ...file, offline: true } : file;
}

async function get<T>(path: string, consume: (body: Readable) => Promise<T>, signal?: AbortSignal) {
  const fetch = async ({ blob, abortSignal, onProgress }: Attempt) => {
    const answer = await unlessMissing(blob.download(0, undefined, { abortSignal, onProgress, maxRetryRequests: 0 }));
    const body = answer?.readableStreamBody as Readable | undefined;
    return answer && body && !isFolder(answer) ? consume(body) : void body?.destroy();
  };
  return canBeFile(path) ? callAzure('read', path, fetch, signal) : undefined;
}

async function moveBlob({ from, to }: Move, signal?: AbortSignal): Promise<boolean> {
  const source = await stat(from);
  if (!source) return false;
  try {
    await copyBlob(source, to, signal);
  } catch (error) {
    // Another worker may have moved it in the meantime.
    if (error instanceof AccessError && !(await stat(from))) return false;
    throw error;
  }
  await azureStore.remove([from]);
  return true;
}

/** Deletes a blob or an empty folder. False for a folder that is not empty, which Azure refuses to delete. */
async function removeBlob({ blob, abortSignal }: Attempt): Promise<boolean> {
  try {
    await unlessMissing(blob.delete({ abortSignal }));
    return true;
  } catch (error) {
    if (faultCode(error) === 'DirectoryIsNotEmpty') return false;
    throw error;
  }
}

/** Ignores a refusal to remove an empty folder, since leaving it does no harm. */
function leaveFolder(error: unknown): false {
  if (error instanceof AccessError) return false;
  throw error;
}

/** Lists first: without a hierarchical namespace, Azure would delete Hadoop's folder marker even above files. */
async function removeEmptyFolder(folder: string): Promise<boolean> {
  const found = await callAzure('read', folder, propertiesOf);
  if (!found || !isFolder(found) || (await listBlobs(`${folder}/`, undefined, 1)).length > 0) return false;
  return callAzure('remove', folder, removeBlob);
}
