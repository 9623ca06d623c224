import type { Session } from '../duckdb/session.js';
import { DataError } from '../errors.js';
import { scanParquet } from '../sql/quote.js';
import { runJob } from '../threads/run-job.js';
import { fileIdOf, IS_RECORD, type InputFile } from './bronze.js';
import type { BatchReader, Format } from './format.js';
import { formatOf } from './formats.js';
import type { ReadSettings } from './read-settings.js';
import { job, scanFiles, type Scan, type Scanned } from './scan-files.js';
import { isSlowToUnpack } from './unpack.js';

export type { ReadSettings };

export interface BronzeOptions {
  /** Reads only the first records of each file. */
  limit?: number;
  known?: Scan['known'];
  /** Called now and then with the number of records read so far. */
  onProgress?: (records: number) => void;
}

export type BronzeResult = Omit<Scanned, 'widestRecords'> & {
  /** The rows written, with those that are no records. */
  rows: number;
};

/** Reads a batch of files into one local Parquet file with the bronze columns. */
export async function writeBronze(
  session: Session,
  settings: ReadSettings,
  files: InputFile[],
  out: string,
  options: BronzeOptions = {},
): Promise<BronzeResult> {
  const { limit, known, onProgress = () => {} } = options;
  const { signal, scratch } = session;
  const scan: Scan = { settings, files, out, scratch, limit, known };
  const batchReaders = new Map<Format, BatchReader>();
  for (const format of new Set(files.map(({ path }) => formatOf(path, settings)))) {
    if ('openBatch' in format) batchReaders.set(format, await format.openBatch(session, limit));
  }
  let scanned: Scanned;
  if (batchReaders.size) {
    // Each batch reader adds its records to those written so far. No thread is used, as a session cannot pass to one.
    const stages = [...Array.from(batchReaders, () => session.scratchFile('parquet')), out];
    scanned = await scanFiles({ ...scan, out: stages[0]! }, signal, onProgress, batchReaders);
    for (const [index, reader] of [...batchReaders.values()].entries()) {
      await reader.writeWith(stages[index]!, scanned.widestRecords, stages[index + 1]!);
    }
  } else {
    // bzip2 blocks its thread for long, however small the file, so it always goes to another thread.
    const bytes = files.some(({ path }) => isSlowToUnpack(path))
      ? Infinity
      : limit
        ? 0
        : files.reduce((sum, file) => sum + file.size, 0);
    scanned = await runJob(job, scan, { bytes, signal, onProgress });
  }
  const { records } = scanned;
  const rows = await reconcile(session, files, scanned, out);
  onProgress([...records.values()].reduce((sum, count) => sum + count, 0));
  return { ...scanned, rows };
}

/** Proves that each file has as many records in `out` as were `read`, and returns the number of rows there. */
async function reconcile(
  session: Session,
  files: InputFile[],
  { records: read, passed }: Scanned,
  out: string,
): Promise<number> {
  const rows = await session.all<{ id: string; count: string; all: string }>(
    `select ${fileIdOf('_row')} as id, count_if(${IS_RECORD}) as count, count(*) as "all" from ${scanParquet([out])} group by all`,
  );
  const written = new Map(rows.map((row) => [Number(row.id), Number(row.count)]));
  for (const { id, path } of files) {
    if ((written.get(id) ?? 0) + passed !== read.get(id)) {
      throw new DataError(
        `${path}: ${read.get(id)} records were found, but ${written.get(id) ?? 0} could be read.\nThe file is damaged: get a whole copy of it.`,
      );
    }
  }
  return rows.reduce((sum, row) => sum + Number(row.all), 0);
}
