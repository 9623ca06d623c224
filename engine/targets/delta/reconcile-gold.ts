import { isDeepStrictEqual } from 'node:util';
import {
  exchangeFiles,
  readLakeTable,
  type LakeFile,
  type LakeTable,
  type TableAtStart,
} from '../../control/lake-manifest.js';
import { readLog } from '../../delta/delta-log.js';
import { storedType } from '../../delta/delta-types.js';
import type { Action } from '../../delta/delta-actions.js';
import { columnsNamed } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import { ident } from '../../sql/quote.js';
import { removeFiles } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { inLake } from '../../storage/run-lake.js';
import type { TargetContext } from '../target.js';
import { assertWritable } from './assert-writable.js';
import { nextEntry } from './next-entry.js';
import { partitionText } from './stage-delta-files.js';

/**
 * Takes the files into which another tool has rearranged a gold table for the table's own, so that an OPTIMIZE lasts and
 * the run still writes only its change. After any other change, the table does not hold, and is written afresh.
 */
export async function reconcileGold(
  session: Session,
  { database, lake, signal }: TargetContext,
  at: TableAtStart,
): Promise<undefined> {
  const place = inLake(lake, at.pipeline, at.folder);
  const snapshot = await readLog(session, place);
  const table = await readLakeTable(database, at.pipeline, at.folder);
  const back = await nextEntry(place, snapshot, table);
  assertWritable(place, snapshot, back);
  if (!at.synced || !back || back.dataChange) return;

  const others = await asLakeFiles(session, table, back.removed);
  const files = [...table.files.filter(({ path }) => snapshot.files.has(path)), ...others];
  // A change looks for a row only in the files of its partition, and some tools move empty text to that of null.
  if (!isDeepStrictEqual(rowsByPartition(table, files), rowsByPartition(table, table.files))) return;
  if (await database.transaction((tx) => exchangeFiles(tx, at, files), { signal }))
    await removeFiles(back.added.map(({ path }) => joinPath(place, path)));
}

/** Another tool's files, with their partition values as Starlift spells them. */
async function asLakeFiles(
  session: Session,
  { columns, partitionBy }: LakeTable,
  adds: NonNullable<Action['add']>[],
): Promise<LakeFile[]> {
  const by = columnsNamed(columns, partitionBy);
  const values = by.map(
    ({ name, type }, at) => `, try_cast(__texts[${at + 1}] as ${storedType(type).sql}) as ${ident(name)}`,
  );
  const spelled = await session.all<{ texts: (string | null)[] }>(
    `select [${by.map(partitionText).join(', ')}]::varchar[] as texts
     from (select __texts ${values.join('')} from (select unnest(from_json($1::json, '[["varchar"]]')) as __texts))`,
    [JSON.stringify(adds.map(({ partitionValues }) => partitionBy.map((name) => partitionValues[name])))],
  );
  return adds.map(({ path, size, stats }, index) => ({
    path: decodeURIComponent(path),
    partition: Object.fromEntries(partitionBy.map((name, at) => [name, spelled[index]!.texts[at] ?? null])),
    size,
    rows: Number(/"numRecords":\s*(\d+)/.exec(stats ?? '')?.[1]),
  }));
}

function rowsByPartition({ partitionBy }: LakeTable, files: LakeFile[]): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { partition, rows } of files) {
    const key = JSON.stringify(partitionBy.map((name) => partition[name]));
    counts.set(key, (counts.get(key) ?? 0) + rows);
  }
  return counts;
}
