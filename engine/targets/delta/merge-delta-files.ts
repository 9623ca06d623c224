import { resolve } from 'node:path';
import type { LakeFile } from '../../control/lake-manifest.js';
import { columnsNamed, namesOf } from '../../duckdb/column.js';
import { castTo } from '../../duckdb/parquet-columns.js';
import type { Session } from '../../duckdb/session.js';
import { sameValues } from '../../model/relations.js';
import type { TableChange } from '../../model/table-change.js';
import { idents, scanParquet } from '../../sql/quote.js';
import { joinPath } from '../../storage/paths.js';
import {
  asStoredRows,
  columnsInFiles,
  partitionsOf,
  putStaged,
  writeFiles,
  type Rewriting,
} from './stage-delta-files.js';

/** Partitions are merged one by one. Past this many, writing the whole table in one pass is quicker. */
const MAX_PARTITIONS = 500;

/**
 * Writes again those of a table's `files` that lose a row, with the rows that come. Only the partitions of changed rows
 * are read. Undefined if the table has to be written whole.
 */
export async function mergeDeltaFiles(
  session: Session,
  stage: Rewriting,
  files: LakeFile[],
  { rows, was, by }: TableChange & { kind: 'merge' },
): Promise<{ add: LakeFile[]; remove: string[] } | undefined> {
  const { columns, partitionBy } = stage;
  // Delta has no nanoseconds, so rows that differ in the state may be equal in the files.
  if (columnsNamed(columns, by).some(({ type }) => type.includes('TIMESTAMP_NS'))) return undefined;
  const { name: came } = await session.materialize(asStoredRows(rows, columns));
  const { name: gone } = await session.materialize(asStoredRows(was, columns));
  const partitions = await partitionsOf(
    session,
    `from ${came} union all from ${gone}`,
    columnsNamed(columns, partitionBy),
  );
  if (partitions.values.length > MAX_PARTITIONS) return undefined;

  const filesIn = partitions.values.map((values) =>
    files.filter(({ partition }) => partitionBy.every((name) => partition[name] === values[name])),
  );
  const read = filesIn.flat();
  const copies = await stage.parts.fetch(read.map(({ path }) => joinPath(stage.place, path)));
  const copyOf = new Map(read.map((file, index) => [file, copies[index]!]));
  const fileAt = new Map(read.map((file, index) => [resolve(copies[index]!), file]));
  const inFiles = columnsInFiles(stage);

  const uploads: Promise<LakeFile[]>[] = [];
  const remove: string[] = [];
  try {
    for (const [index, own] of filesIn.entries()) {
      const partition = `(from ${partitions.name} where __partition = ${index})`;
      const rowsOf = (some: LakeFile[]) => {
        const copies = some.map((file) => copyOf.get(file)!);
        // By name, because a file that another tool's OPTIMIZE wrote may have its columns in another order, or more.
        const scan = scanParquet(copies, `union_by_name = true, filename = '__file'`);
        return `(from (select ${castTo(inFiles)}, __file from ${scan}), ${partition})`;
      };
      const isGone = sameValues('r', 'g', by);
      const losing = own.length
        ? await session.all<{ copy: string }>(
            `select distinct __file as copy from ${rowsOf(own)} r semi join ${gone} g on ${isGone}`,
          )
        : [];
      const replaced = losing.map(({ copy }) => fileAt.get(resolve(copy))!);
      const parts = [
        ...(replaced.length ? [`${rowsOf(replaced)} r anti join ${gone} g on ${isGone}`] : []),
        `${came} r semi join ${partition} p on ${sameValues('r', 'p', partitionBy)}`,
      ];
      const query = parts.map((part) => `select ${idents(namesOf(inFiles), 'r')} from ${part}`).join(' union all ');
      // A partition is uploaded while the next is written.
      uploads.push(putStaged(session, await writeFiles(session, query, partitions.values[index]!), stage));
      uploads.at(-1)!.catch(() => undefined);
      remove.push(...replaced.map(({ path }) => path));
    }
  } finally {
    await Promise.allSettled(uploads);
  }
  return { add: (await Promise.all(uploads)).flat(), remove };
}
