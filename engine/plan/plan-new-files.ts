import { droppedDeliveries, GONE, liveDeliveries, type Delivery } from '../control/ledger.js';
import type { RunFile } from '../control/run-files.js';
import { isCompared } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DataError } from '../errors.js';
import { hashFiles, type Hashed } from '../storage/hash-files.js';
import { isWithin } from '../storage/paths.js';
import type { FoundFile } from '../storage/store.js';
import { transferEach } from '../storage/transfer-each.js';
import { zipOf } from '../storage/zip.js';
import { followDeltaTables, isInTable } from './follow-delta-tables.js';
import { followMovedFiles, followMovedFolder, identifyRoot, noteUnfollowed } from './follow-moves.js';
import { followZips } from './follow-zips.js';
import { finishedFiles } from './hold-unfinished.js';
import { idleSettings } from './idle-settings.js';
import { lostMembers, missingFiles, planRemovals } from './missing-files.js';
import { planReads } from './plan-reads.js';
import { planSnapshot } from './plan-snapshot.js';
import { runFileOf } from './plan-undo.js';
import type { Planning, Survey } from './planning.js';
import { DEV_SUBSET, listSource, rootOf, type Listing } from './source-listing.js';

/** Compares what each source's path holds with the ledger, and plans the reads of databases. */
export async function findNewFiles(
  planning: Planning,
  { sources, afresh } = { sources: planning.plan.pipeline.sources, afresh: false },
): Promise<Partial<Survey>> {
  const places: Survey['places'] = {};
  const inFiles = sources.filter(({ database }) => !database);
  const files = await transferEach(inFiles, async (source) => {
    const listing = await listSource(planning, source);
    const folderId = await identifyRoot(listing);
    places[source.name] = { patterns: [source.path], folderId };
    return planNewFiles(listing, folderId, afresh);
  });
  const { reads, files: pieces } = await planReads(planning, sources, afresh);
  return { files: files.flat().concat(pieces), places, reads };
}

async function planNewFiles(listing: Listing, folderId: string | undefined, afresh: boolean): Promise<RunFile[]> {
  const { ledger, signal, plan, source, seen } = listing;
  await followMovedFolder(listing, folderId);
  assertMatches(listing);
  const disowned = await followDeltaTables(listing);
  const opened = await followZips(listing);
  const found = listing.found.slice(0, plan.pipeline.dev ? DEV_SUBSET.files : undefined);

  const isUntouched = ({ path, stamp }: FoundFile) => seen.get(path)?.stamp === stamp && !seen.get(path)!.archived;
  // One of these may be waiting for the archive, because the run that loaded it died after its publish.
  const untouched = source.archive ? found.filter(isUntouched) : [];
  const changed = found.filter((file) => !isUntouched(file));
  // These need no wait: a Delta log names only complete files, and `followZips` has waited for the zip file.
  const isWhole = (file: FoundFile) => isInTable(file) || !!zipOf(file);
  const finished = new Set(
    await finishedFiles(
      listing,
      changed.filter((file) => !isWhole(file)),
    ),
  );
  const ready = changed.filter((file) => finished.has(file) || isWhole(file));
  // Without one of its files, a snapshot would delete that file's keys.
  if (listing.hasWaiting && source.delivers === 'snapshots') return [];
  await followMovedFiles(listing, ready);
  if (isCompared(source)) return planSnapshot(listing, found, [...disowned, ...lostMembers(listing, opened)], afresh);
  noteUnfollowed(listing);

  const touched = ready.filter(({ path }) => seen.has(path)).map(({ path }) => path);
  const paths = [...touched, ...untouched.map(({ path }) => path)];
  const deliveries = new Map(paths.map((path): [string, Delivery[]] => [path, []]));
  for (const delivery of await ledger.at(source.name, paths)) deliveries.get(delivery.path)!.push(delivery);
  const hashes = await hashFiles(touched, signal, (path) => lastDelivery(deliveries.get(path)!)?.size);

  const replaces = source.on_change !== 'append';
  const files = [...ready, ...untouched].flatMap((file): RunFile[] => {
    // Spelt out, since a spread takes several times as long and there may be a million files.
    const { path, size, stamp } = file;
    const load: RunFile = { action: 'load', source: source.name, path, size, stamp, replaces };
    return seen.has(path) ? planKnownPath(listing, load, deliveries.get(path)!, hashes.get(path)) : [load];
  });
  const idle =
    files.some(({ action }) => action === 'load') &&
    idleSettings(
      source,
      found.map(({ path }) => path),
    );
  if (idle) listing.warn(idle);
  const gone = [...disowned, ...(await missingFiles(listing, opened, disowned))];
  return files.concat(await planRemovals(listing, gone), await returnedFiles(listing, files));
}

/** The deliveries whose rows `repair --drop-missing` let go, and whose very files are at their paths again. */
async function returnedFiles(
  { database, signal, plan, source, found, warn }: Listing,
  files: RunFile[],
): Promise<RunFile[]> {
  const dropped = await droppedDeliveries(database, plan.pipeline.name, source.name);
  if (!dropped.length) return [];
  const sizes = new Map(found.map(({ path, size }) => [path, size]));
  for (const { action, path } of files) if (action === 'load') sizes.delete(path);
  const suspects = dropped.filter(({ path, size }) => sizes.get(path) === size);
  const hashes = await hashFiles(
    suspects.map(({ path }) => path),
    signal,
  );
  const returned = suspects.filter(({ path, sha256 }) => hashes.get(path)!.sha256 === sha256);
  for (const { path } of returned)
    warn(`${path} is back after a repair had dropped its rows, so they were loaded again.`);
  return returned.map((delivery) => runFileOf('reclean', delivery));
}

/** A path that matches nothing is a mistake, unless it has matched before, here or before its folder moved. */
function assertMatches({ plan, source, root, matches, seen }: Listing): void {
  if (matches || source.optional) return;
  const patterns = plan.published.sources[source.name]?.patterns ?? [];
  const isSameGlob = (pattern: string) =>
    pattern.slice(rootOf(plan, pattern).length) === source.path.slice(root.length);
  if (
    patterns.includes(source.path) ||
    (patterns.some(isSameGlob) && [...seen.keys()].some((path) => isWithin(path, root)))
  )
    return;
  throw new DataError(
    `${placeOf(plan.pipeline, ['sources', source.name, 'path'])}: ${source.path} matches no file.\n` +
      'Correct the path, or the param in it, or set optional: true. Hidden and temporary files are skipped.',
  );
}

/** Plans a file at a path that has earlier `deliveries`. `hashed` is absent if it is untouched since the last run. */
function planKnownPath(
  { source, seen, warn }: Listing,
  load: RunFile,
  deliveries: Delivery[],
  hashed?: Hashed,
): RunFile[] {
  const before = seen.get(load.path)!;
  const { sha256, start } = hashed ?? { sha256: before.sha256 };
  const live = deliveries.filter((delivery) => delivery.live);
  const current = live.at(-1)?.sha256 === sha256 ? live.at(-1) : undefined;
  // If it is not known whether the last file here was archived, a changed stamp is taken to mean that it was.
  const wasArchived = before.archived ?? (!!source.archive && !!hashed);
  const isNewDelivery = wasArchived && source.on_change === 'append';
  if (!isNewDelivery && (current || sha256 === before.sha256)) {
    // A `file_id` marks the file as loaded, so that the run archives it.
    return hashed || current ? [{ ...load, action: 'seen', sha256, file_id: current?.file_id }] : [];
  }

  // A new delivery may start with all of the last one's lines. It counts as grown only if it continues a cut line.
  const last = lastDelivery(deliveries);
  const hasGrown = !!start && start.sha256 === last?.sha256 && (!isNewDelivery || start.cutsLine);
  if (hasGrown && source.on_change !== 'replace') {
    warn(`${load.path} has grown since run ${last.run_id} read it, so it was read again and counts once, whole.`);
  } else if (live.some((delivery) => delivery.sha256 !== GONE) && source.on_change === 'fail') {
    throw new DataError(
      `${load.path}: run ${live.at(-1)!.run_id} loaded this file, and its content has changed since.\n` +
        `On the source ${source.name}, set on_change: replace if this is a correction, or on_change: append if it is a new delivery.`,
    );
  }

  const replaces = load.replaces! || hasGrown || before.sha256 === GONE;
  const staying = liveDeliveries([
    ...deliveries,
    { ...load, file_id: Infinity, replaces, replaces_all: false, undone: false },
  ]);
  const dropped = live.filter(({ file_id }) => !staying.has(file_id));
  return [...dropped.map(({ file_id }): RunFile => ({ ...load, action: 'drop', file_id })), { ...load, replaces }];
}

/** The delivery that a file may have grown from: the live one in the latest chain of corrections, else the last. */
function lastDelivery(deliveries: Delivery[]): Delivery | undefined {
  const chain = deliveries.slice(
    Math.max(
      0,
      deliveries.findLastIndex(({ replaces }) => !replaces),
    ),
  );
  return chain.find(({ live }) => live) ?? chain.at(-1);
}
