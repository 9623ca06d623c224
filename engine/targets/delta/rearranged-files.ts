import { isDeepStrictEqual } from 'node:util';
import type { LakeFile, LakeTable } from '../../control/lake-manifest.js';
import type { Action, DeltaSnapshot } from '../../delta/delta-actions.js';
import { storedType } from '../../delta/delta-types.js';
import { columnsNamed } from '../../duckdb/column.js';
import type { Session } from '../../duckdb/session.js';
import type { Entry } from '../../lake/next-entry.js';
import { ident } from '../../sql/quote.js';
import { partitionText } from './stage-delta-files.js';

/**
 * A gold table's files after another tool's OPTIMIZE. Undefined if `back`, the entry that would undo that, changes
 * data. The run adopts these files, so that the OPTIMIZE lasts and the run still writes only its change.
 */
export async function rearrangedFiles(session: Session, log: DeltaSnapshot, table: LakeTable, back: Entry) {
  if (back.dataChange) return undefined;
  const others = await asLakeFiles(session, table, back.removed);
  const files = [...table.files.filter(({ path }) => log.files.has(path)), ...others];
  // A change looks for a row only in the files of its partition, and some tools move empty text to that of null.
  return isDeepStrictEqual(rowsByPartition(table, files), rowsByPartition(table, table.files)) ? files : undefined;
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
