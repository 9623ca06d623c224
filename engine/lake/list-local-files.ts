import { type BigIntStats, type Dirent, readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, resolve, sep } from 'node:path';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { AccessError, codeOf } from '../errors.js';
import { explainLocalFault, isMissing } from './local-faults.js';
import { foundFile } from './local-store.js';
import { PathPattern, type Progress } from './path-pattern.js';
import { isS3 } from './paths.js';
import type { FoundFile } from './store.js';

interface Place {
  path: string;
  /** The path without symbolic links, by which a file is recognised when it is reached twice. */
  real: string;
  progress: Progress;
}

/** Synchronous calls are several times faster than promises, so the walk makes them in slices this long. */
const SLICE_MILLISECONDS = 10;

export async function listLocalFiles(pattern: string, exclude: string[], signal?: AbortSignal): Promise<FoundFile[]> {
  const { root, stats, rest } = existingPart(resolve(pattern));
  if (!stats.isDirectory()) return stats.isFile() && rest.length === 0 ? [foundFile(root, stats)] : [];

  const glob = new PathPattern(rest);
  const realRoot = realpathSync(root);
  const excluded = exclude
    .filter((folder) => !isS3(folder) && statOf(folder))
    .map((folder) => realpathSync(folder))
    .filter((folder) => !contains(folder, realRoot));
  const files = new Map<string, FoundFile>();
  const walked = new Set<string>();
  const links: Place[] = [];
  let sliceStart = performance.now();

  async function visit({ path, real, progress }: Place, isFolder: boolean): Promise<void> {
    if (performance.now() - sliceStart > SLICE_MILLISECONDS) {
      await yieldToEvents();
      signal?.throwIfAborted();
      sliceStart = performance.now();
    }
    if (excluded.some((folder) => contains(folder, real))) return;
    if (!isFolder) {
      const stats = glob.matches(progress) && !files.has(real) ? statOf(path) : undefined;
      if (stats?.isFile()) files.set(real, foundFile(path, stats));
      return;
    }
    if (walked.has(`${progress.join()}:${real}`)) return;
    walked.add(`${progress.join()}:${real}`);
    for (const entry of entriesOf(path)) {
      const next = glob.enter(progress, entry.name);
      if (next.length === 0) continue;
      const child = { path: within(path) + entry.name, real: within(real) + entry.name, progress: next };
      if (entry.name.includes('\uFFFD') && !statOf(child.path)) {
        throw new AccessError(`Cannot read ${child.path}: its name is not UTF-8. Rename it.`);
      }
      if (entry.isSymbolicLink()) links.push(child);
      else await visit(child, entry.isDirectory());
    }
  }

  await visit({ path: root, real: realRoot, progress: glob.start }, true);
  // Links come last, so that a new link to a loaded file does not give that file a new path.
  for (const link of links) {
    const target = statOf(link.path);
    if (!target) continue;
    const real = realpathSync(link.path);
    if (!contains(real, link.real)) await visit({ ...link, real }, target.isDirectory());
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

function statOf(path: string): BigIntStats | undefined {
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
