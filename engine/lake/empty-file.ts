// Plain Parquet readers fail on a folder without files, so an empty table gets one without rows.
import { stat } from 'node:fs/promises';
import type { LakeFile, LakeTable } from '../control/lake-manifest.js';
import { storedType } from '../delta/delta-types.js';
import type { Session } from '../duckdb/session.js';
import { ident, literal } from '../sql/quote.js';
import { joinPath } from '../storage/paths.js';
import { storeOf } from '../storage/stores.js';

export const emptyFileName = (version: number): string => `empty-${version}.parquet`;

export const isEmptyFile = (path: string): boolean => /^empty-\d+\.parquet$/.test(path);

export async function writeEmptyFile(
  session: Session,
  folder: string,
  version: number,
  { columns, partitionBy }: LakeTable,
): Promise<LakeFile> {
  const [localPath, path] = [session.scratchFile('parquet'), emptyFileName(version)];
  const nulls = columns.map(({ name, type }) => `null::${storedType(type).sql} as ${ident(name)}`);
  await session.run(`copy (select ${nulls.join(', ')} limit 0) to ${literal(localPath)} (format parquet)`);
  const { size } = await stat(localPath);
  await (await storeOf(folder)).putIfAbsent(localPath, joinPath(folder, path));
  return { path, partition: Object.fromEntries(partitionBy.map((name) => [name, null])), size, rows: 0 };
}
