import { createReadStream } from 'node:fs';
import { readFile, rm, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import {
  CopyObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadBucketCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type _Object as ListedObject,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { AccessError, messageOf } from '../../errors.js';
import { findObjects } from '../find-objects.js';
import { joinPath } from '../paths.js';
import { readObjects } from '../read-objects.js';
import type { FoundFile, Move, Store } from '../store.js';
import { transferEach } from '../transfer-each.js';
import { isListed, REQUESTER_PAYS } from './bucket-clients.js';
import { callS3, locate, nameOf, statusOf } from './s3-client.js';

const PART_BYTES = 8 * 2 ** 20;
const MAX_PARTS = 10_000;
const MAX_KEYS_PER_DELETE = 1000;
/** The storage classes whose objects must be restored before they are read. GLACIER_IR is not one of them. */
const ARCHIVE_CLASSES = ['GLACIER', 'DEEP_ARCHIVE'];

export const s3Store: Store = {
  stat: (path) =>
    callS3('read', path, async (client, location) => {
      try {
        const head = await client.send(new HeadObjectCommand(location));
        const isArchived = ARCHIVE_CLASSES.includes(head.StorageClass ?? '') || !!head.ArchiveStatus;
        const isRestored = head.Restore?.includes('ongoing-request="false"');
        return foundObject(path, { ...head, Size: head.ContentLength }, isArchived && !isRestored);
      } catch (error) {
        if (statusOf(error) !== 404) throw error;
        // The answer has no body, so it does not say whether the key or the bucket is missing.
        await client.send(new HeadBucketCommand({ Bucket: location.Bucket })).catch((bucketError: unknown) => {
          if (statusOf(bucketError) === 404) throw bucketError;
        });
        return undefined;
      }
    }),

  ...readObjects(get),

  async put(moves, signal) {
    await transferEach(moves, ({ from, to }) => upload(from, to, {}, signal));
  },

  putIfAbsent: (localPath, path) => putIfUnchanged(localPath, path, undefined),

  // The ETag is read before `fill` runs, so the write fails if another writer has replaced the object since.
  async replace(path, fill, spare) {
    const seen = await s3Store.stat(path);
    return (await fill(spare)) && putIfUnchanged(spare, path, seen);
  },

  // The most that S3 copies in one request.
  maxMoveBytes: 5 * 2 ** 30,

  move: (moves, signal) => transferEach(moves, (move) => moveObject(move, signal)),

  async remove(paths) {
    for (const bucket of new Set(paths.map((path) => locate(path).Bucket))) {
      const inBucket = paths.filter((path) => locate(path).Bucket === bucket);
      while (inBucket.length > 0) await removeBatch(inBucket.splice(0, MAX_KEYS_PER_DELETE));
    }
  },

  async list(folder) {
    const objects = await listObjects(folder.replace(/\/*$/, '/'));
    return objects.map((object) => object.path).filter((path) => !path.endsWith('/'));
  },

  find: findObjects(listObjects, (path) => s3Store.stat(path)),

  // The probe file has a fixed name, so one that a killed worker left is removed by the next check.
  async checkWritable(folder) {
    const probe = joinPath(folder, '.starlift-probe');
    await callS3('write in', folder, (client) =>
      client.send(new PutObjectCommand({ ...locate(probe), Body: Buffer.alloc(0) })),
    );
    await s3Store.remove([probe]);
  },
};

/** The objects whose paths start with `prefix`: all of them, or the first page of `limit`. */
async function listObjects(prefix: string, signal?: AbortSignal, limit?: number): Promise<FoundFile[]> {
  const { Bucket, Key: Prefix } = locate(prefix);
  const found: FoundFile[] = [];
  let ContinuationToken: string | undefined;
  do {
    const command = new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken, MaxKeys: limit });
    const page = await callS3('list', prefix, (client) => client.send(command, { abortSignal: signal }), signal);
    for (const object of page.Contents ?? []) {
      // A listing does not say which tier of Intelligent-Tiering an object is in.
      const mayBeArchived =
        object.StorageClass === 'INTELLIGENT_TIERING' || ARCHIVE_CLASSES.includes(object.StorageClass ?? '');
      found.push(foundObject(`s3://${Bucket}/${object.Key}`, object, mayBeArchived));
    }
    ContinuationToken = page.NextContinuationToken;
  } while (ContinuationToken && !(limit && found.length >= limit));
  return found;
}

/** Writes only if the object is unchanged since `seen`, or still absent. Deletes the local file either way. */
function putIfUnchanged(localPath: string, path: string, seen: FoundFile | undefined): Promise<boolean> {
  const condition = seen ? { IfMatch: `"${seen.stamp.slice(seen.stamp.indexOf(':') + 1)}"` } : { IfNoneMatch: '*' };
  return upload(localPath, path, condition);
}

function foundObject(
  path: string,
  { Size: size = 0, ETag = '', LastModified }: ListedObject,
  offline: boolean,
): FoundFile {
  const file = { path, size, stamp: `${size}:${ETag.replaceAll('"', '')}`, modified: LastModified?.getTime() ?? 0 };
  return offline ? { ...file, offline } : file;
}

function get<T>(path: string, consume: (body: Readable) => Promise<T>, signal?: AbortSignal): Promise<T | undefined> {
  return callS3(
    'read',
    path,
    async (client, location) => {
      try {
        const response = await client.send(new GetObjectCommand(location), { abortSignal: signal });
        return await consume(response.Body as Readable);
      } catch (error) {
        if (nameOf(error) === 'NoSuchKey') return undefined;
        throw error;
      }
    },
    signal,
  );
}

async function moveObject({ from, to }: Move, signal?: AbortSignal): Promise<boolean> {
  const { Bucket, Key } = locate(from);
  const CopySource = [Bucket, ...Key.split('/')].map(encodeURIComponent).join('/');
  // The request goes to the destination's bucket, whose client would not agree to pay for the source.
  const RequestPayer = isListed(REQUESTER_PAYS, Bucket) ? 'requester' : undefined;
  try {
    await callS3(
      `copy ${from} to`,
      to,
      async (client, location) => {
        const copy = (ChecksumAlgorithm?: 'CRC32') =>
          client.send(new CopyObjectCommand({ ...location, CopySource, RequestPayer, ChecksumAlgorithm }), {
            abortSignal: signal,
          });
        // A copy has no body to take an MD5 of. CRC32 is asked for only if the server insists, as older ones lack it.
        await copy().catch((error: unknown) => {
          if (statusOf(error) === 400 && /Content-MD5|checksum/i.test(messageOf(error))) return copy('CRC32');
          throw error;
        });
      },
      signal,
    );
  } catch (error) {
    // Servers differ in how they report a missing source.
    if (error instanceof AccessError && !(await s3Store.stat(from))) return false;
    throw error;
  }
  await s3Store.remove([from]);
  return true;
}

async function upload(
  localPath: string,
  path: string,
  condition: { IfMatch?: string; IfNoneMatch?: string },
  signal?: AbortSignal,
): Promise<boolean> {
  const { size } = await stat(localPath);
  const written = await callS3(
    'write',
    path,
    async (client, location) => {
      const params = { ...location, ...condition };
      try {
        if (size <= PART_BYTES) {
          const command = new PutObjectCommand({ ...params, Body: await readFile(localPath) });
          await client.send(command, { abortSignal: signal });
        } else {
          // An abort fails the stream, and Upload then discards the parts that it has sent.
          const Body = createReadStream(localPath, { signal, highWaterMark: 2 ** 20 });
          const partSize = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
          await new Upload({ client, partSize, params: { ...params, Body } }).done().finally(() => Body.destroy());
        }
        return true;
      } catch (error) {
        if (statusOf(error) === 412 || (condition.IfMatch && nameOf(error) === 'NoSuchKey')) return false;
        throw error;
      }
    },
    signal,
  );
  await rm(localPath, { force: true });
  return written;
}

function removeBatch(paths: string[]): Promise<void> {
  return callS3('remove', paths[0]!, async (client, { Bucket }) => {
    const Objects = paths.map((path) => ({ Key: locate(path).Key }));
    const { Errors = [] } = await client.send(new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } }));
    const failed = Errors.find((error) => error.Code !== 'NoSuchKey');
    if (failed?.Code === 'AccessDenied') {
      throw new AccessError(`Cannot remove s3://${Bucket}/${failed.Key}: access denied. Allow s3:DeleteObject there.`);
    }
    if (failed) throw new Error(`${failed.Code}: ${failed.Message}`);
  });
}
