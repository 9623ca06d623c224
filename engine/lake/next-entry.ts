import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { LakeFile, LakeTable } from '../control/lake-manifest.js';
import { ENGINE, pathAsUri, type Action, type DeltaSnapshot } from '../delta/delta-actions.js';
import { deltaSchema } from '../delta/delta-types.js';
import { isEmptyFile } from './empty-file.js';
import { traceRearrangements } from './trace-rearrangements.js';

/** What one log entry does. */
export interface Entry {
  metaData: Action['metaData'];
  added: LakeFile[];
  removed: NonNullable<Action['add']>[];
  /** False if it only puts the rows that the table has into other files. */
  dataChange: boolean;
  needsEmptyFile: boolean;
}

/**
 * The next log entry towards `table`, or undefined if the log matches it. If a run has merged files, or another tool
 * has rearranged them, an entry that changes no data comes first. That keeps an append an append, for
 * `delta.appendOnly` and for streaming readers.
 */
export async function nextEntry(folder: string, snapshot: DeltaSnapshot, table: LakeTable): Promise<Entry | undefined> {
  const metaData = changedMetaData(snapshot, table);
  const entryTo = (files: LakeFile[], dataChange: boolean): Entry => {
    const emptyFiles = files.length || metaData ? [] : [...snapshot.files.keys()].filter(isEmptyFile);
    const isWhole = (path: string) => snapshot.files.has(path) && !snapshot.files.get(path)!.deletionVector;
    const kept = new Set([...files.map(({ path }) => path).filter(isWhole), ...emptyFiles]);
    return {
      metaData,
      added: files.filter(({ path }) => !kept.has(path)),
      removed: [...snapshot.files].filter(([path]) => !kept.has(path)).map(([, add]) => add),
      dataChange,
      needsEmptyFile: !files.length && !emptyFiles.length,
    };
  };

  const entry = entryTo(table.files, true);
  if (!metaData && removesRows(entry)) {
    const merged = entry.added.filter(({ merges }) => merges?.every((path) => snapshot.files.has(path)));
    const taken = new Set(merged.flatMap(({ merges }) => merges!));
    if (entry.removed.every(({ path, deletionVector }) => taken.has(decodeURIComponent(path)) && !deletionVector))
      return { ...entry, added: merged, dataChange: false };
    const before = await traceRearrangements(folder, snapshot, pathsOf(table));
    if (before instanceof Set) {
      const files = table.files.filter(({ path }) => before.has(path));
      return entryTo(files, false);
    }
  }
  return metaData || entry.added.length || entry.removed.length || entry.needsEmptyFile ? entry : undefined;
}

export const pathsOf = ({ files }: LakeTable): Set<string> => new Set(files.map(({ path }) => path));

export const removesRows = ({ dataChange, removed }: Entry): boolean =>
  dataChange && removed.some(({ path }) => !isEmptyFile(path));

/** The new metadata, if columns or partitioning changed. The table keeps its id, name, comments and properties. */
function changedMetaData({ metaData }: DeltaSnapshot, table: LakeTable): Action['metaData'] {
  const shape = {
    schemaString: deltaSchema(table.columns, metaData?.schemaString),
    partitionColumns: table.partitionBy,
  };
  const bare = ({ schemaString, partitionColumns }: typeof shape): unknown[] => [
    JSON.parse(schemaString, (key, value: unknown) => (key === 'metadata' ? undefined : value)),
    partitionColumns,
  ];
  if (metaData && isDeepStrictEqual(bare(metaData), bare(shape))) return undefined;
  const format = { provider: 'parquet', options: {} };
  return { id: randomUUID(), format, configuration: {}, createdTime: Date.now(), ...metaData, ...shape };
}

export function actionsOf(snapshot: DeltaSnapshot, entry: Entry): Action[] {
  const { metaData, added, removed, dataChange } = entry;
  const timestamp = Date.now();
  const keepsTimes = snapshot.metaData?.configuration['delta.enableInCommitTimestamps']?.toLowerCase() === 'true';
  const commitInfo = {
    timestamp,
    ...(keepsTimes && { inCommitTimestamp: Math.max(timestamp, (snapshot.committedAt ?? 0) + 1) }),
    operation: dataChange ? 'WRITE' : 'OPTIMIZE',
    operationParameters: dataChange ? { mode: removesRows(entry) ? 'Overwrite' : 'Append' } : {},
    engineInfo: ENGINE,
  };
  return [
    { commitInfo },
    ...(snapshot.protocol ? [] : [{ protocol: { minReaderVersion: 1, minWriterVersion: 2 } }]),
    ...(metaData ? [{ metaData }] : []),
    ...removed.map(({ path, deletionVector }) => ({
      remove: {
        path,
        deletionTimestamp: timestamp,
        dataChange: removesRows(entry),
        ...(deletionVector && { deletionVector }),
      },
    })),
    ...added.map((file) => ({
      add: {
        path: pathAsUri(file.path),
        partitionValues: file.partition,
        size: file.size,
        modificationTime: timestamp,
        dataChange,
        stats: JSON.stringify({ numRecords: file.rows }),
      },
    })),
  ];
}
