import type { LakeFile } from '../../control/lake-manifest.js';
import { readLog } from '../../delta/delta-log.js';
import { isFeed } from '../../delta/trim-log.js';
import { castTo } from '../../duckdb/parquet-columns.js';
import type { Session } from '../../duckdb/session.js';
import { MERGED_BYTES, pickToMerge } from '../../pick-to-merge.js';
import { scanParquet } from '../../sql/quote.js';
import { joinPath } from '../../storage/paths.js';
import { columnsInFiles, putStaged, writeFiles, type Rewriting } from './stage-delta-files.js';

type Files = { add: LakeFile[]; remove: string[] };

/**
 * Extends a change, so that it also merges the `stored` small files of each partition that it adds to, where that is due.
 * Undefined if one of them is damaged, and the table has to be written whole.
 */
export async function joinSmallFiles(
  session: Session,
  stage: Rewriting,
  stored: LakeFile[],
  change: Files,
): Promise<Files | undefined> {
  const partitionOf = ({ partition }: LakeFile) => JSON.stringify(stage.partitionBy.map((name) => partition[name]));
  const growing = new Map(change.add.map((file) => [partitionOf(file), [] as LakeFile[]]));
  const leaving = new Set(change.remove);
  for (const file of stored) if (!leaving.has(file.path)) growing.get(partitionOf(file))?.push(file);
  const due = [...growing.values()]
    .map((files) => pickToMerge(files, ({ size }) => size, MERGED_BYTES))
    .filter((files) => files.length);
  if (!due.length || isFeed(await readLog(session, stage.place))) return change;

  const add = [...change.add];
  for (const files of due) {
    const merges = files.map(({ path }) => path);
    const copies = await stage.parts.fetch(merges.map((path) => joinPath(stage.place, path)));
    // By name, because a file that another tool's OPTIMIZE wrote may have its columns in another order, or more.
    const query = `select ${castTo(columnsInFiles(stage))} from ${scanParquet(copies, 'union_by_name = true')}`;
    const written = await writeFiles(session, query, files[0]!.partition).catch(() => session.signal.throwIfAborted());
    if (!written) return undefined;
    add.push(...(await putStaged(session, written, stage)).map((file) => ({ ...file, merges })));
  }
  return { add, remove: [...change.remove, ...due.flat().map(({ path }) => path)] };
}
