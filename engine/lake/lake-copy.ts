// The lake's copy of the control rows that describe it, from which a repair brings a restored database up to date.
import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gunzipSync, gzip } from 'node:zlib';
import type { ControlCopy } from '../control/adopt-copy.js';
import { readControlCopy, type Chunk, type CopiedRows } from '../control/control-copy.js';
import type { Session } from '../duckdb/session.js';
import type { Database } from '../postgres/database.js';
import { listTree, putFiles, removeFiles } from '../storage/files.js';
import { LakeMismatch } from '../storage/lake-mismatch.js';
import { joinPath, segmentsOf } from '../storage/paths.js';
import type { Move } from '../storage/store.js';
import { storeOf } from '../storage/stores.js';
import { transferEach } from '../storage/transfer-each.js';

/** Below the pipeline's folder. */
export const COPY_FOLDER = '_control';

/** `<serial>-<random>.<chunk>.<hash of its rows>.json.gz`. The serial is that of the copy it was written for. */
const FILE_NAME = /^\d+-[0-9a-f]{8}\.[a-z0-9-]+\.([0-9a-f]+)\.json\.gz$/;

/** What the marker says of the copy. */
export interface LakeCopy {
  /** Rises with each copy. */
  serial: number;
  files: string[];
}

const hashIn = (name: string) => FILE_NAME.exec(name)?.[1] ?? name;
/** A file that a killed worker left half written has a hidden name that starts the same. */
const serialOf = (name: string) => Number(/^\.?(\d+)-[0-9a-f]{8}\./.exec(name)?.[1] ?? Infinity);
const placeOf = (folder: string, name: string) => joinPath(folder, COPY_FOLDER, name);

export async function listCopyFiles(folder: string): Promise<string[]> {
  return (await listTree(joinPath(folder, COPY_FOLDER))).map((path) => segmentsOf(path).at(-1)!);
}

/**
 * Writes the chunks for which no `reusable` file exists, under a serial higher than `last` and than any `stored`
 * file's. Undefined if a later run has published.
 */
export async function writeLakeCopy(
  session: Session,
  database: Database,
  run: { pipeline: string; runId: number; folder: string },
  { last = 0, stored, reusable }: { last?: number; stored: string[]; reusable: string[] },
): Promise<LakeCopy | undefined> {
  const serial = stored.map(serialOf).reduce((max, each) => (each < Infinity && each > max ? each : max), last) + 1;
  const known = new Map(reusable.map((name) => [hashIn(name), name]));
  const packed = new Map<string, string>();
  const hashes = await readControlCopy(database, run, new Set(known.keys()), async (chunk, json) => {
    session.signal.throwIfAborted();
    packed.set(chunk, session.scratchFile('gz'));
    await writeFile(packed.get(chunk)!, await promisify(gzip)(json, { level: 1 }));
  });
  if (!hashes) return undefined;

  const moves: Move[] = [];
  const writer = `${serial}-${randomBytes(4).toString('hex')}`;
  const files = [...hashes].map(([chunk, hash]) => {
    const name = known.get(hash) ?? `${writer}.${chunk}.${hash}.json.gz`;
    if (packed.has(chunk)) moves.push({ from: packed.get(chunk)!, to: placeOf(run.folder, name) });
    return name;
  });
  await putFiles(moves, session.signal);
  return { serial, files };
}

/**
 * Removes the `stored` files that no marker will name again. A later marker reuses only this marker's files, and its
 * new files have a higher serial. So a worker that wakes late cannot remove what a later copy needs.
 */
export function sweepLakeCopy(folder: string, { serial, files }: LakeCopy, stored: string[]): Promise<void> {
  const stale = stored.filter((name) => serialOf(name) <= serial && !files.includes(name));
  return removeFiles(stale.map((name) => placeOf(folder, name)));
}

/** Reads the copy. Its chunks stay gzipped in memory until used, since a ledger may have a million rows. */
export async function readLakeCopy(folder: string, pipeline: string, { files }: LakeCopy): Promise<ControlCopy> {
  const store = await storeOf(folder);
  const chunks = await transferEach(files, async (name) => {
    const bytes = await store.read(placeOf(folder, name));
    const unpack = () => JSON.parse(gunzipSync(bytes!).toString()) as Chunk;
    try {
      return { unpack, tables: Object.keys(unpack()) };
    } catch (cause) {
      throw new LakeMismatch(
        `${placeOf(folder, name)} is ${bytes ? 'damaged' : 'missing'}, so the lake cannot say what its later runs loaded.\n` +
          `Nothing was changed. Put the file back from a backup of the lake, and run "starlift repair ${pipeline}" again.`,
        { cause },
      );
    }
  });
  return function* <Table extends keyof CopiedRows>(table: Table) {
    for (const { unpack, tables } of chunks) if (tables.includes(table)) yield unpack()[table]!;
  };
}
