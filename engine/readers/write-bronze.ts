import type { Session } from '../duckdb/session.js';
import { scanParquet } from '../sql/quote.js';
import { inThread } from '../threads/in-thread.js';
import { fileIdOf, type InputFile } from './bronze.js';
import { formatOf } from './format.js';
import type { ReadSettings } from './reading.js';
import { scanFiles, type Scan, type Scanned } from './scan-files.js';

export type { ReadSettings };

export interface BronzeOptions {
  /** Reads only the first records of each file. */
  limit?: number;
  /** Called now and then with the number of records read so far. */
  onProgress?: (records: number) => void;
}

export type BronzeResult = Pick<Scanned, 'records' | 'warnings'>;

/** Less is read sooner than a thread starts. */
const WORTH_A_THREAD_BYTES = 8 * 2 ** 20;

/** Reads a batch of files into one local Parquet file with the bronze columns. */
export async function writeBronze(
  session: Session,
  settings: ReadSettings,
  files: InputFile[],
  out: string,
  options: BronzeOptions = {},
): Promise<BronzeResult> {
  const { limit, onProgress = () => {} } = options;
  const { signal, scratch } = session;
  const scan: Scan = {
    settings,
    files: files.map((file) => ({ ...file, format: formatOf(file, settings) })),
    out,
    scratch,
    limit,
  };
  const bytes = files.reduce((sum, file) => sum + file.size, 0);

  let scanned: Scanned;
  if (scan.files.some((file) => file.format === 'parquet')) {
    const parquet = new (await import('./parquet/parquet-files.js')).ParquetFiles(session, limit);
    const others = session.scratchFile('parquet');
    scanned = await scanFiles({ ...scan, out: others }, signal, onProgress, parquet);
    await parquet.writeWith(others, scanned.widestRecords, out);
  } else {
    const threaded = bytes > WORTH_A_THREAD_BYTES && !limit;
    scanned = await (threaded ? inThread('scanFiles', scan, signal, onProgress) : scanFiles(scan, signal, onProgress));
  }
  const { records, warnings } = scanned;
  await reconcile(session, files, records, out);
  onProgress([...records.values()].reduce((sum, count) => sum + count, 0));
  return { records, warnings };
}

async function reconcile(session: Session, files: InputFile[], read: Map<number, number>, out: string): Promise<void> {
  const rows = await session.all<{ id: string; count: string }>(
    `select ${fileIdOf('_row')} as id, count(*) as count from ${scanParquet([out])} group by all`,
  );
  const written = new Map(rows.map((row) => [Number(row.id), Number(row.count)]));
  for (const { id, path } of files) {
    if ((written.get(id) ?? 0) !== read.get(id)) {
      throw new Error(`${path}: ${read.get(id)} records were read, but ${written.get(id) ?? 0} reached bronze.`);
    }
  }
}
