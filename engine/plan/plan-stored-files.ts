import { isDeepStrictEqual } from 'node:util';
import { silverParts } from '../control/lake-manifest.js';
import { deliveriesOfSource, GONE, type Delivery } from '../control/ledger.js';
import { movedPaths } from '../control/moved-files.js';
import type { PublishedSource } from '../control/published.js';
import type { RunFile } from '../control/run-files.js';
import type { ColumnRule, Source } from '../definition/pipeline.js';
import { typeOf } from '../duckdb/column.js';
import { hashOf } from '../hash-of.js';
import type { Queryable } from '../postgres/database.js';
import { asAssumed, readerRecordOf } from '../readers/reader-record.js';
import { folderValues } from '../storage/folder-values.js';
import type { Unit, UnitGroup } from './pack-batches.js';
import { runFileOf } from './plan-undo.js';
import type { RunPlan, Work } from './run-plan.js';

interface StoredPlan {
  /** The files to reclean that the run had not listed. */
  replayed: RunFile[];
  groups: UnitGroup[];
  silver: Work['silver'][string];
  /** Why any of the rows that were loaded before may differ, and not only those of corrected or undone files. */
  rewritten?: string;
}

/** What a run does to the files that a source has loaded before. `now` is the source as the run will publish it. */
export async function planStoredFiles(
  db: Queryable,
  { pipeline, published, request }: RunPlan,
  source: string,
  now: PublishedSource,
  files: RunFile[],
  moved: boolean,
): Promise<StoredPlan> {
  const before = published.sources[source];
  const declared = pipeline.sources.find(({ name }) => name === source)!;
  const movedCause =
    moved && readsPaths(declared, await movedPaths(db, pipeline.name, source)) ? 'its files have moved' : undefined;
  const replayCause = request.replay ? 'its files were replayed' : ((before && outdatedBy(before, now)) ?? movedCause);
  const retyped = now.columns.some(({ name, type }) => (typeOf(before?.columns ?? [], name) ?? type) !== type);
  const reshaped = !!before && hashOf(before.columns) !== hashOf(now.columns);

  const listed = files.filter((file) => file.source === source && ['drop', 'reclean'].includes(file.action));
  const stored =
    replayCause || reshaped || moved || listed.length ? await deliveriesOfSource(db, pipeline.name, source) : [];
  const live = stored.filter((delivery) => delivery.live);
  const listedIds = new Set(listed.map((file) => file.file_id));
  const replayed = (replayCause ? live : [])
    .filter(({ file_id }) => !listedIds.has(file_id))
    .map((delivery) => runFileOf('reclean', delivery));
  const leaving = new Map([...listed, ...replayed].map((file) => [file.file_id, file]));

  const recleaned = stored.filter(({ file_id }) => leaving.get(file_id)?.action === 'reclean');
  const reader = readerRecordOf(declared);
  // What version 0.1 read may be read better now, so a replay of everything looks for those files too.
  const isOutdated = (delivery: Delivery) =>
    delivery.sha256 !== GONE &&
    ((!delivery.reader && request.replay === true) || !isDeepStrictEqual(delivery.reader ?? asAssumed(reader), reader));
  const recleans = byPart(recleaned, 'bronze_part').map(([part, deliveries]): Unit => ({
    ...unitOf(part, deliveries),
    rereads: deliveries.some(isOutdated),
    files: deliveries.map(({ file_id }) => leaving.get(file_id)!),
  }));

  // Silver's parts all have the same columns, so a change of columns rewrites them all.
  const removed = new Set(
    live
      .filter(({ file_id, moved }) => reshaped || moved || leaving.has(file_id))
      .map((delivery) => delivery.silver_part!),
  );
  const staying = live.filter((delivery) => removed.has(delivery.silver_part!) && !leaving.has(delivery.file_id));
  const rewrites = byPart(staying, 'silver_part').map(([part, deliveries]) => unitOf(part, deliveries));

  const kept = (await silverParts(db, pipeline.name, source)).filter((part) => !removed.has(part));
  const cause = (leaving.size && replayCause) || (retyped && 'a type changed') || (moved && 'its files have moved');
  return {
    replayed,
    groups: [
      { source, kind: 'reclean', units: recleans },
      { source, kind: 'rewrite', units: rewrites },
    ],
    silver: { kept, removed: [...removed] },
    rewritten: cause || undefined,
  };
}

/** Why all of a source's stored files have to be cleaned again, if they do. */
function outdatedBy(before: PublishedSource, now: PublishedSource): string | undefined {
  const input = Object.keys(now.inputs).find((name) => before.inputs[name] && before.inputs[name] !== now.inputs[name]);
  if (input) return `${input} changed`;
  // A new column would be null in every stored row, which no clean load would give.
  const added = now.columns.find(({ name }) => !typeOf(before.columns, name));
  return added && `the column ${added.name} is new`;
}

/** Whether some column's values may come from these paths. */
function readsPaths({ columns }: Source, paths: Map<number, string>): boolean {
  const namesFile = ({ from, clean, check }: ColumnRule) => /\b_file\b/.test([from, clean, check].join());
  return columns.some(namesFile) || [...paths.values()].some((path) => folderValues(path).size > 0);
}

function byPart(deliveries: Delivery[], column: 'bronze_part' | 'silver_part'): [string, Delivery[]][] {
  const parts = new Map<string, Delivery[]>();
  for (const delivery of deliveries) {
    if (!parts.get(delivery[column]!)?.push(delivery)) parts.set(delivery[column]!, [delivery]);
  }
  return [...parts];
}

function unitOf(part: string, deliveries: Delivery[]): Unit {
  return { part, bytes: deliveries.reduce((sum, { size }) => sum + size, 0), count: deliveries.length, files: [] };
}
