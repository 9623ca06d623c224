// Recognises loaded files at new paths, which would otherwise be loaded a second time.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import type { SeenFile } from '../control/seen-files.js';
import { DataError } from '../errors.js';
import { isSameFile, statFile } from '../storage/files.js';
import { hashFiles } from '../storage/hash-files.js';
import { isUrl, isWithin, joinPath, parentOf, segmentsOf } from '../storage/paths.js';
import type { FoundFile, Move } from '../storage/store.js';
import { storeOf } from '../storage/stores.js';
import type { Pinned } from './planning.js';
import { rootOf, type Listing } from './source-listing.js';

/** A folder in which earlier runs found a source's files. */
interface FormerRoot {
  root: string;
  /** The pipeline's folder at the time, if the source's folder has moved together with it. */
  folder?: string;
}

/** A loaded file whose path below its former root is the same as a new file's path below today's. */
type Namesake = SeenFile & { former: FormerRoot };

/** The new place of a path that is at or below `from`. */
export function movedPath(path: string, { from, to }: Move): string | undefined {
  // If the new folder is inside the old one, files that are already in it have not moved.
  if (!isWithin(path, from) || (isWithin(to, from) && isWithin(path, to))) return undefined;
  return joinPath(to, path.slice(from.length));
}

/** The store's id for the source's folder, which survives a rename. For one file: its folder's id and its name. */
export async function identifyRoot({ root }: Listing): Promise<string | undefined> {
  const store = await storeOf(root);
  const parent = await store.identify?.(parentOf(root));
  return (await store.identify?.(root)) ?? (parent && `${parent}/${segmentsOf(root).at(-1)}`);
}

/** Follows a source's folder to its new name, with all files ever loaded from it, archived and deleted ones too. */
export async function followMovedFolder(listing: Listing, folderId: string | undefined): Promise<void> {
  const { plan, source, root: to, seen, warn } = listing;
  const last = plan.published.sources[source.name];
  for (const { root: from, folder } of formerRoots(listing)) {
    const isRenamed = !!folderId && folderId === last?.folderId && from === rootOf(plan, last.patterns[0]!);
    if (!isRenamed && !(folder && !existsSync(folder))) continue;
    const moves = new Map<string, string>();
    for (const path of seen.keys()) {
      const moved = movedPath(path, { from, to });
      if (moved && !seen.has(moved)) moves.set(path, moved);
    }
    await follow(listing, moves);
    if (moves.size && !isRenamed)
      warn(
        `${source.name}: the pipeline's folder ${folder} is gone, so its ${moves.size} loaded file(s) are taken to have moved to ${to}.`,
      );
  }
}

/** Treats a new file as moved if a loaded one had the same content and the same path below the source's folder. */
export async function followMovedFiles(listing: Listing, files: FoundFile[]): Promise<void> {
  const { source, signal, root, warn } = listing;
  const unseen = files.filter(({ path }) => !listing.seen.has(path));
  const namesakes = unseen.length ? namesakesIn(listing) : new Map<string, never>();
  const namesakesOf = ({ path }: FoundFile) => keysOf(path, root).flatMap((key) => namesakes.get(key) ?? []);
  const suspects = namesakes.size ? unseen.filter((file) => namesakesOf(file).length) : [];
  const sameSize = suspects.filter((file) => namesakesOf(file).some(({ stamp }) => stamp.startsWith(`${file.size}:`)));
  const hashes = await hashFiles(
    sameSize.map(({ path }) => path),
    signal,
  );

  const moves = new Map<string, string>();
  for (const file of suspects) {
    const twins = namesakesOf(file).filter(
      ({ path, sha256 }) => sha256 === hashes.get(file.path)?.sha256 && !moves.has(path),
    );
    const twin = await firstMoved(listing, file, twins);
    const rival = namesakesOf(file).find(({ former }) => former.folder);
    if (twin) moves.set(twin.path, file.path);
    else if (rival && source.on_change !== 'append') {
      throw new DataError(
        `${file.path} differs from ${rival.path}, which a pipeline of the same name loaded from another folder.\n` +
          sameOrOther(listing, rival.former.root),
      );
    }
  }
  await follow(listing, moves);
  const [first] = moves;
  if (first)
    warn(
      `${source.name}: ${moves.size} loaded file(s) are now at other paths and were not loaded again, such as ${first.join(', now ')}.`,
    );
}

/**
 * The first of the `twins`, loaded files with the same name and content, that `file` can have moved from. A param may
 * name a folder for each day, and two days' files may be equal. So with params, a twin counts only if it has left its
 * path without being archived, or is the same file on disk.
 */
async function firstMoved(
  { plan, source }: Listing,
  file: FoundFile,
  twins: Namesake[],
): Promise<Namesake | undefined> {
  for (const twin of twins) {
    if (twin.former.folder || !hasParams(plan)) return twin;
    const isSameName = segmentsOf(twin.path).at(-1) === segmentsOf(file.path).at(-1);
    if (!isSameName || (twin.archived ?? source.archive)) continue;
    if (!(await statFile(twin.path)) || (await isSameFile(twin.path, file.path))) return twin;
  }
  return undefined;
}

/** Whether this run or the last was given params, which may have pointed the source at another folder. */
const hasParams = ({ given, published }: Pinned) => given.length > 0 || published.given.length > 0;

/** Warns, once, that a source's folder has changed and some loaded files could not be shown to have moved with it. */
export function noteUnfollowed(listing: Listing): void {
  const { plan, source, root, seen, warn } = listing;
  const [pattern] = plan.published.sources[source.name]?.patterns ?? [];
  const last = pattern === undefined ? root : rootOf(plan, pattern);
  if (last === root || (hasParams(plan) && plan.published.folders[0] === plan.pipeline.folder)) return;
  const left = [...seen.keys()].filter(
    (path) => movedPath(path, { from: last, to: root }) && !isWithin(path, root),
  ).length;
  if (!left) return;
  warn(
    `${source.name}: ${left} file(s) were loaded from ${last}, and their rows stay beside those from ${root}. ` +
      `${sameOrOther(listing, last)} Undo this run first if it has loaded any of them again.`,
  );
}

const sameOrOther = ({ plan: { pipeline }, root }: Listing, former: string) =>
  `If the files have moved, say so with "starlift move ${pipeline.name} ${former} ${root}". If this is another pipeline, give it another name.`;

function formerRoots({ plan, source, root }: Listing): FormerRoot[] {
  const { pipeline, published } = plan;
  const roots = new Set(published.sources[source.name]?.patterns.map((pattern) => rootOf(plan, pattern)));
  roots.delete(root);
  const below = relative(pipeline.folder, root);
  return [...roots].map((former) => ({
    root: former,
    folder: isUrl(root) ? undefined : published.folders.find((folder) => resolve(folder, below) === former),
  }));
}

/** The loaded files below former roots that the source's path does not match, by `keysOf`. */
function namesakesIn(listing: Listing): Map<string, Namesake[]> {
  const roots = new Map(formerRoots(listing).map((former) => [former.root, former]));
  const namesakes = new Map<string, Namesake[]>();
  if (!roots.size) return namesakes;
  const listed = new Set(listing.found.map(({ path }) => path));
  for (const file of listing.seen.values()) {
    if (listed.has(file.path)) continue;
    const segments = segmentsOf(file.path);
    for (let depth = 0, end = -1; depth < segments.length; depth++) {
      const former = roots.get(file.path.slice(0, (end += segments[depth]!.length + 1)));
      if (!former) continue;
      for (const key of keysOf(file.path, former.root)) {
        if (!namesakes.get(key)?.push({ ...file, former })) namesakes.set(key, [{ ...file, former }]);
      }
    }
  }
  return namesakes;
}

/** A file's path below a root. Where the root is the file itself, it is known as that and by its name. */
function keysOf(path: string, root: string): string[] {
  const segments = segmentsOf(path);
  return path === root ? ['', segments.at(-1)!] : [segments.slice(segmentsOf(root).length).join('/')];
}

async function follow({ ledger, source, seen }: Listing, moves: Map<string, string>): Promise<void> {
  await ledger.move(source.name, moves);
  for (const [from, path] of moves) {
    seen.set(path, { ...seen.get(from)!, path });
    seen.delete(from);
  }
}
