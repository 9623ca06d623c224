import { isDeepStrictEqual } from 'node:util';
import { silverParts } from '../control/lake-manifest.js';
import { GONE, type Delivery } from '../control/ledger.js';
import type { PublishedSource } from '../control/published.js';
import type { RunFile } from '../control/run-files.js';
import { isCompared, namesFile, type Source } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { typeOf } from '../duckdb/column.js';
import { DefinitionError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { asAssumed } from '../older/ledger.js';
import { readerRecordOf } from '../readers/reader-record.js';
import { folderValues } from '../storage/folder-values.js';
import type { Unit, UnitGroup } from './pack-batches.js';
import { rulesHash } from './plan-hashes.js';
import { runFileOf } from './plan-undo.js';
import type { Planning, Survey } from './planning.js';
import { renamedColumns } from './renamed-columns.js';
import type { Work } from './run-plan.js';
import { withoutOriginal, type Unfound } from './unfound-files.js';

interface StoredPlan {
  /** All of the run's files, with this source's stored files added. */
  files: RunFile[];
  groups: UnitGroup[];
  silver: Work['silver'][string];
  unfound: Unfound;
  /** Set to the reason if any of the source's earlier rows may change, beyond those of corrected or undone files. */
  rewritten?: string;
  /** Rows that are in the tables now go through other rules or settings than they were loaded under. */
  appliesNewRules: boolean;
}

/** What a run does to the files that a source has loaded before. `now` is the source as the run will publish it. */
export async function planStoredFiles(
  planning: Planning,
  declared: Source,
  now: PublishedSource,
  { files, erasing, replays, losses, redated }: Survey,
): Promise<StoredPlan> {
  const { database: db, signal, ledger } = planning;
  const { pipeline, published } = planning.plan;
  const source = declared.name;
  const before = published.sources[source];
  const lostParts = losses?.parts ?? [];
  const loads = files.filter((file) => file.source === source && file.action === 'load');
  if (before?.isCompared && !isCompared(declared)) {
    throw new DefinitionError(
      `${placeOf(pipeline, ['sources', source])}: only the differences between its deliveries were stored, which mean nothing under these settings.\n` +
        'Keep its key, without "time" or "delivers: changes", or declare the new form under another name.',
    );
  }
  const movedFiles = [...ledger.moved].filter((each) => each.source === source && each.live);
  const moved = movedFiles.length > 0;
  const movedCause = moved && readsPaths(declared, movedFiles) ? 'its files have moved' : undefined;
  const replayCause = replays ? 'its files were replayed' : ((before && outdatedBy(before, now)) ?? movedCause);
  const retyped = now.columns.some(({ name, type }) => (typeOf(before?.columns ?? [], name) ?? type) !== type);
  const reshaped = !!before && hashOf(before.columns) !== hashOf(now.columns);

  const listed = new Map(
    files.flatMap((file) => (file.source === source && isLeaving(file) ? [[file.file_id, file] as const] : [])),
  );
  const parts = await silverParts(db, pipeline.name, source);
  const isAtStake = replayCause || reshaped || moved || listed.size || lostParts.length || erasing;
  const isStored = ({ compared, bronze_part, silver_part }: Delivery) => !compared || !!(bronze_part ?? silver_part);
  const stored = isAtStake ? (await ledger.of(source)).filter(isStored) : [];

  const [lost, erased] = [new Set<string | null>(lostParts), new Set(erasing?.inBronze)];
  const hasBronze = ({ bronze_part }: Delivery) => !!bronze_part && !lost.has(bronze_part);
  const hasSilver = ({ live, silver_part }: Delivery) => live && !lost.has(silver_part);
  const counts = ({ file_id, live }: Delivery) =>
    listed.has(file_id) ? listed.get(file_id)!.action === 'reclean' : live;
  const needsCleaning = (each: Delivery) =>
    counts(each) && (!!replayCause || listed.has(each.file_id) || !hasSilver(each));
  const wanted = stored.filter((each) => needsCleaning(each) || lost.has(each.bronze_part) || erased.has(each.file_id));
  const nowhere = await withoutOriginal(
    declared,
    wanted.filter((each) => !hasBronze(each)),
    signal,
  );
  const unfound = {
    source,
    isCompared: isCompared(declared),
    isReadAfresh: isCompared(declared) && loads.length > 0,
    staying: nowhere.filter((each) => counts(each) && hasSilver(each)),
    missing: nowhere.filter((each) => counts(each) && !hasSilver(each)),
    idle: nowhere.filter((each) => !counts(each)),
  };

  const withoutBronze = stored.filter((each) => counts(each) && each.loaded && !hasBronze(each)).length;
  const staying = unfound.staying.filter(({ loaded }) => loaded).length;
  const renamed = reshaped ? renamedColumns(planning, declared, before, { staying, withoutBronze }) : {};

  const leftAlone = new Set([...unfound.staying, ...unfound.idle]);
  const redone = wanted.filter((each) => !leftAlone.has(each));
  const losing = new Set(erasing?.inPlace.map(({ file_id }) => file_id));
  const isRecleaned = (each: Delivery) => needsCleaning(each) || (counts(each) && !losing.has(each.file_id));
  const planned = new Map(redone.map((each) => [each, runFileOf(isRecleaned(each) ? 'reclean' : 'reread', each)]));
  const [reader, rules] = [readerRecordOf(declared), rulesHash(declared)];
  const isOutdated = (delivery: Delivery) =>
    delivery.sha256 !== GONE &&
    !delivery.compared &&
    ((!delivery.reader && replays === 'from files') ||
      !isDeepStrictEqual(delivery.reader ?? asAssumed(reader), reader));
  const inParts = byPart(redone, 'bronze_part');
  for (const part of lostParts) if (part.startsWith(`bronze/${source}/`) && !inParts.has(part)) inParts.set(part, []);
  const unitsOf = ([part, deliveries]: [string | null, Delivery[]]) =>
    (part ? [deliveries] : deliveries.map((each) => [each])).map((own): Unit => ({
      ...unitOf(part, own),
      rereads: !part || lost.has(part) || own.some((each) => isOutdated(each) || erased.has(each.file_id)),
      files: own.map((each) => planned.get(each)!),
    }));

  const others = files.filter((file) => file.source !== source || file.action !== 'reclean');
  const leaving = new Set([...listed.values()].flatMap((file) => (file.action === 'drop' ? file.file_id : [])));
  for (const { file_id } of redone.filter((each) => isRecleaned(each) || !counts(each))) leaving.add(file_id);
  // Silver's parts all have the same columns, so a change of columns rewrites them all.
  const isTouched = (each: Delivery) =>
    reshaped || ledger.moved.has(each) || leaving.has(each.file_id) || losing.has(each.file_id);
  const inSilver = byPart(
    stored.filter(({ live }) => live),
    'silver_part',
  );
  // A part without live deliveries, as a batch that only read files again leaves, is removed too.
  const removed = new Set(isAtStake ? parts.filter((part) => inSilver.get(part)?.some(isTouched) ?? true) : []);
  const rewrites = [...removed].flatMap((part) => {
    const rest = inSilver.get(part)?.filter(({ file_id }) => !leaving.has(file_id)) ?? [];
    return rest.length ? unitOf(part, rest) : [];
  });

  const isRedone = leaving.size > 0 || nowhere.length > 0;
  const cause = (isRedone && replayCause) || (retyped && 'a type changed') || (moved && 'its files have moved');
  return {
    files: others.concat([...planned.values()]),
    groups: [
      { source, kind: 'reclean', units: [...inParts].flatMap(unitsOf) },
      { source, kind: 'rewrite', units: rewrites },
    ],
    silver: { kept: parts.filter((part) => !removed.has(part)), removed: [...removed], renamed },
    unfound,
    rewritten:
      cause ||
      redated?.[source] ||
      (isCompared(declared) && loads[0]?.replaces ? 'a snapshot was completed' : undefined),
    appliesNewRules: redone.some(
      (each) => each.live && isRecleaned(each) && (each.rules !== rules || (!erasing && isOutdated(each))),
    ),
  };
}

const isLeaving = ({ action }: RunFile) => action === 'drop' || action === 'reclean';

/** Why all of a source's stored files have to be cleaned again, if they do. */
function outdatedBy(before: PublishedSource, now: PublishedSource): string | undefined {
  const input = Object.keys(now.inputs).find((name) => before.inputs[name] && before.inputs[name] !== now.inputs[name]);
  if (input) return `${input} changed`;
  // A new column would be null in every stored row, which no clean load would give.
  const added = now.columns.find(({ name }) => !typeOf(before.columns, name));
  return added && `the column ${added.name} is new`;
}

/** Whether some column's values may come from these paths. */
const readsPaths = (source: Source, moved: Delivery[]) =>
  namesFile(source) || moved.some(({ path }) => folderValues(path).size > 0);

function byPart(deliveries: Delivery[], column: 'bronze_part' | 'silver_part'): Map<string | null, Delivery[]> {
  const parts = new Map<string | null, Delivery[]>();
  for (const delivery of deliveries) {
    if (!parts.get(delivery[column])?.push(delivery)) parts.set(delivery[column], [delivery]);
  }
  return parts;
}

function unitOf(part: string | null, deliveries: Delivery[]): Unit {
  const bytes = deliveries.reduce((sum, { size }) => sum + size, 0);
  return { part: part ?? undefined, bytes, count: deliveries.length, files: [] };
}
