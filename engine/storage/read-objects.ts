import { createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { Store } from './store.js';

/** Streams an object to `consume`, from its start again after a transient fault. Undefined if it is missing. */
type GetObject = <T>(
  path: string,
  consume: (body: Readable) => Promise<T>,
  signal?: AbortSignal,
) => Promise<T | undefined>;

/** `Store.read` and `Store.download` for a store that streams its objects. */
export function readObjects(get: GetObject): Pick<Store, 'read' | 'download'> {
  return {
    read: (path) => get(path, buffer),

    async download(path, localPath, signal) {
      const save = (body: Readable) => pipeline(body, createWriteStream(localPath), { signal }).then(() => true);
      return (await get(path, save, signal)) ?? false;
    },
  };
}
