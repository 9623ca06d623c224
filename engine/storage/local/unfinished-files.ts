import { constants, lstatSync, readdirSync, readlinkSync, realpathSync, statSync, type BigIntStats } from 'node:fs';
import { basename } from 'node:path';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { threshold } from '../../tuning.js';
import type { FoundFile } from '../store.js';
import { statOf, foundFile } from './list-local-files.js';

/** A file that was written less than this long ago is watched for the rest of that time, in case its writer goes on. */
const quietMs = () => threshold('STARLIFT_QUIET_MS', 1000);

/** The files that have changed since they were listed, or that a process on this machine has open for writing. */
export async function unfinishedFiles(
  files: Pick<FoundFile, 'path' | 'stamp'>[],
  signal?: AbortSignal,
): Promise<Set<string>> {
  const writers = await openForWriting();
  const unfinished = new Set<string>();
  const look = async (among: typeof files) => {
    const recent: [file: (typeof files)[number], until: number][] = [];
    for (const [index, file] of among.entries()) {
      if (index % 256 === 255) await setImmediate(undefined, { signal });
      const link = unlessRefused(() => lstatSync(file.path, { bigint: true }));
      const stats = link?.isSymbolicLink() ? statOf(file.path) : link;
      if (!stats) continue;
      const until = Math.min(Number(stats.mtimeMs), Date.now()) + quietMs();
      if (
        foundFile(file.path, stats).stamp !== file.stamp ||
        hasWriter(writers, stats === link ? file.path : realpathSync(file.path), stats)
      )
        unfinished.add(file.path);
      else if (until > Date.now()) recent.push([file, until]);
    }
    return recent;
  };

  const recent = await look(files);
  if (recent.length) {
    await sleep(recent.reduce((latest, [, until]) => Math.max(latest, until), 0) - Date.now(), undefined, { signal });
    await look(recent.map(([file]) => file));
  }
  return unfinished;
}

/** The /proc links to files that are open for writing, by file name. Linux only, and only this user's processes. */
async function openForWriting(): Promise<Map<string, string[]>> {
  const writers = new Map<string, string[]>();
  for (const pid of (unlessRefused(() => readdirSync('/proc')) ?? []).filter((name) => /^\d+$/.test(name))) {
    await setImmediate();
    for (const descriptor of unlessRefused(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const link = `/proc/${pid}/fd/${descriptor}`;
      // The mode of a /proc link shows whether its file was opened for writing.
      const name = unlessRefused(() => lstatSync(link).mode & constants.S_IWUSR && basename(readlinkSync(link)));
      if (name && !writers.get(name)?.push(link)) writers.set(name, [link]);
    }
  }
  return writers;
}

/** Only open files of the same name are looked at, since another may lie on a network drive that does not answer. */
function hasWriter(writers: Map<string, string[]>, path: string, { dev, ino }: BigIntStats): boolean {
  return !!writers.get(basename(path))?.some((link) => {
    const open = unlessRefused(() => statSync(link, { bigint: true }));
    return open?.dev === dev && open.ino === ino;
  });
}

/** Ignores any error, since processes end and files vanish at any moment. */
function unlessRefused<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
