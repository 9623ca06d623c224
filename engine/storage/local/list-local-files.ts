import { type BigIntStats, type Dirent, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, resolve, sep } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { AccessError, codeOf } from '../../errors.js';
import { explainLocalFault, isMissing } from '../file-faults.js';
import { PathPattern, type Progress } from '../path-pattern.js';
import type { FoundFile } from '../store.js';

interface Place {
  path: string;
  /** The path without symbolic links, by which a file is recognised when it is reached twice. */
  real: string;
  progress: Progress;
}

/**
 * The walk uses synchronous calls, which are several times faster than promises, and yields after this long. It is
 * short because other work gets only one turn of the event loop, and so at most one query, each time.
 */
const SLICE_MILLISECONDS = 0.5;

export async function listLocalFiles(pattern: string, exclude: string[], signal?: AbortSignal): Promise<FoundFile[]> {
  const { root, stats, rest } = existingPart(resolve(pattern));
  if (!stats.isDirectory()) return stats.isFile() && rest.length === 0 ? [foundFile(root, stats)] : [];

  const glob = new PathPattern(rest);
  const realRoot = realpathSync(root);
  const excluded = exclude
    .filter((folder) => statOf(folder))
    .map((folder) => realpathSync(folder))
    .filter((folder) => !contains(folder, realRoot));
  const files = new Map<string, FoundFile>();
  const walked = new Set<string>();
  const links: Place[] = [];
  let sliceStart = performance.now();

  const isDue = () => performance.now() - sliceStart > SLICE_MILLISECONDS;
  async function pause(): Promise<void> {
    await yieldToEvents();
    signal?.throwIfAborted();
    sliceStart = performance.now();
  }
  const isExcluded = (real: string) => excluded.some((folder) => contains(folder, real));

  function visitFile({ path, real, progress }: Place): void {
    const stats = glob.matches(progress) && !files.has(real) && !isExcluded(real) ? statOf(path) : undefined;
    if (stats?.isFile()) files.set(real, foundFile(path, stats));
  }

  async function visitFolder({ path, real, progress }: Place): Promise<void> {
    if (isExcluded(real) || walked.has(`${progress.join()}:${real}`)) return;
    walked.add(`${progress.join()}:${real}`);
    for (const entry of entriesOf(path)) {
      if (isDue()) await pause();
      const next = glob.enter(progress, entry.name);
      if (next.length === 0) continue;
      const child = { path: within(path) + entry.name, real: within(real) + entry.name, progress: next };
      if (entry.name.includes('\uFFFD') && !statOf(child.path)) {
        throw new AccessError(`Cannot read ${child.path}: its name is not UTF-8. Rename it.`);
      }
      if (entry.isSymbolicLink()) links.push(child);
      else if (entry.isDirectory()) await visitFolder(child);
      else visitFile(child);
    }
  }

  await visitFolder({ path: root, real: realRoot, progress: glob.start });
  // Links come last, so that a new link to a loaded file does not give that file a new path.
  for (const link of links) {
    if (isDue()) await pause();
    const target = statOf(link.path);
    if (!target) continue;
    const real = realpathSync(link.path);
    if (contains(real, link.real)) continue;
    if (target.isDirectory()) await visitFolder({ ...link, real });
    else visitFile({ ...link, real });
  }
  return [...files.values()];
}

/** Splits a pattern into the longest leading path that exists as it is spelt, and the rest. */
function existingPart(pattern: string): { root: string; stats: BigIntStats; rest: string[] } {
  const rest: string[] = [];
  for (let root = pattern; ; root = dirname(root)) {
    const stats = statOf(root);
    if (stats) return { root, stats, rest };
    if (root === dirname(root)) throw new AccessError(`Cannot list ${pattern}: ${root} does not exist.`);
    rest.unshift(basename(root));
  }
}

export function statOf(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true });
  } catch (error) {
    if (isMissing(error) || codeOf(error) === 'ENAMETOOLONG') return undefined;
    throw explainLocalFault(error, 'read', path);
  }
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isMissing(error)) return [];
    throw explainLocalFault(error, 'list', folder);
  }
}

const within = (folder: string) => (folder.endsWith(sep) ? folder : folder + sep);

const contains = (folder: string, path: string) => path === folder || path.startsWith(within(folder));

/** The stamp includes the ctime, which reveals a rewrite that kept the size and restored the modification time. */
export function foundFile(path: string, stats: BigIntStats): FoundFile {
  const stamp = `${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}`;
  return { path, size: Number(stats.size), stamp, modified: Number(stats.mtimeMs) };
}
