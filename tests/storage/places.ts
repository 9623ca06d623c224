import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, vi } from 'vitest';
import { listFiles, listTree, putFile } from '../../engine/storage/files.js';
import { joinPath } from '../../engine/storage/paths.js';
import { SCHEMES, storeOf } from '../../engine/storage/stores.js';
import { abfssRoot, type AzureServer, startAzure } from '../support/azure.js';
import { type S3Server, startS3 } from '../support/s3.js';

/** Every registered store, under each of its schemes. One that needs a server gets it in `usePlaces`. */
export const ALL_KINDS = ['disk', ...SCHEMES.map((scheme) => scheme.replace('://', ''))];

/** A file system and an object store, which is enough for code that the stores' contract serves. */
export const KINDS = ['disk', 's3'];

/** Gives a test file a temporary folder and a server for each of these kinds, so that one suite can run against each. */
export function usePlaces(kinds = KINDS) {
  vi.setConfig({ testTimeout: 180_000, hookTimeout: 300_000 });
  const disk = mkdtempSync(join(tmpdir(), 'starlift-lake-'));
  const roots = { disk, abfss: abfssRoot('test') };
  const places = {
    s3: undefined as S3Server,
    azure: undefined as AzureServer,
    /** A folder that does not exist yet. */
    fresh: (kind = 'disk') => joinPath(roots[kind] ?? `${kind}://test`, randomUUID()),
    localFile(content: string | Buffer) {
      const path = places.fresh();
      writeFileSync(path, content);
      return path;
    },
    write: (path: string, content: string | Buffer = path) => putFile(places.localFile(content), path),
    read: async (path: string) => (await (await storeOf(path)).read(path))?.toString(),
    tree: async (folder: string) => (await listTree(folder)).map((path) => path.slice(folder.length + 1)),
  };
  beforeAll(async () => {
    await Promise.all([
      kinds.includes('s3') && startS3().then((server) => (places.s3 = server)),
      kinds.includes('az') && startAzure().then((server) => (places.azure = server)),
    ]);
    Object.assign(process.env, places.s3?.env, places.azure?.env);
  });
  afterAll(async () => {
    await Promise.all([places.s3?.stop(), places.azure?.stop()]);
    rmSync(disk, { recursive: true, force: true });
  });
  return places;
}

/** Holds a caller at a chosen point, as a paused worker is held. */
export function pausePoint() {
  let arrive, wake;
  const reached = new Promise((resolve) => (arrive = resolve));
  const woken = new Promise((resolve) => (wake = resolve));
  return { reached, wake, pause: () => (arrive(), woken) };
}

export const accessError = (pattern) =>
  expect.objectContaining({ name: 'AccessError', message: expect.stringMatching(pattern) });

/** The files that a pattern finds, by their paths below `root`. */
export const below = async (root, pattern, options?) =>
  (await listFiles(`${root}/${pattern}`, options)).map((file) => file.path.slice(root.length + 1));
