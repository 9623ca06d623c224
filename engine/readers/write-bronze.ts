import { rm } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import type { Session } from '../duckdb/session.js';
import { literal, scanParquet } from '../sql/quote.js';
import { fileIdOf, type InputFile } from './bronze.js';
import { readCsv } from './csv/read-csv.js';
import { formatOf, type Format } from './format.js';
import { readJson } from './json/read-json.js';
import type { ParquetFiles } from './parquet/parquet-files.js';
import type { Reading, ReadSettings } from './reading.js';
import { RecordSink } from './spool/record-sink.js';
import { Spool } from './spool/spool.js';

export type { ReadSettings };

export interface BronzeOptions {
  /** Reads only the first records of each file. */
  limit?: number;
  /** Called now and then with the number of records read so far. */
  onProgress?: (records: number) => void;
}

export interface BronzeResult {
  /** The number of records in each file, by its id. */
  records: Map<number, number>;
  warnings: string[];
}

const TURN_MS = 20;
/** DuckDB holds a row group in memory for each thread that writes or reads one. */
const ROW_GROUP_BYTES = 16 * 2 ** 20;
const MAX_ROW_GROUP_ROWS = 122_880;

const READERS: Record<Exclude<Format, 'parquet'>, (reading: Reading) => Promise<void>> = {
  csv: readCsv,
  json: readJson,
  xml: async (reading) => (await import('./xml/read-xml.js')).readXml(reading),
  xlsx: async (reading) => (await import('./xlsx/read-xlsx.js')).readXlsx(reading),
};

/** Reads a batch of files into one local Parquet file with the bronze columns. */
export async function writeBronze(
  session: Session,
  settings: ReadSettings,
  files: InputFile[],
  out: string,
  options: BronzeOptions = {},
): Promise<BronzeResult> {
  const records = new Map<number, number>();
  const warnings: string[] = [];
  const spool = new Spool(session.scratchFile('parquet'));
  const pause = pacer(session.signal, () => options.onProgress?.(spool.rows));
  const scratchFile = (extension: string) => session.scratchFile(extension);
  let parquet: ParquetFiles | undefined;
  try {
    for (const file of files) {
      const sink = new RecordSink(spool, file, options.limit);
      const warn = (finding: string) => void warnings.push(`${file.path}: ${finding}`);
      const reading = { file, settings, sink, warn, pause, scratchFile };
      const format = formatOf(file, settings);
      if (format === 'parquet') {
        parquet ??= new (await import('./parquet/parquet-files.js')).ParquetFiles(session, options.limit);
        records.set(file.id, await parquet.add(reading));
      } else {
        await READERS[format](reading);
        records.set(file.id, sink.count);
      }
    }
    await copyToBronze(session, spool, parquet, out);
  } finally {
    spool.close();
    await rm(spool.path, { force: true });
  }
  await reconcile(session, files, records, out);
  options.onProgress?.([...records.values()].reduce((sum, count) => sum + count, 0));
  return { records, warnings };
}

async function copyToBronze(session: Session, spool: Spool, parquet: ParquetFiles | undefined, out: string) {
  const { query, values } = spool.finish();
  const all = [query, ...(parquet?.queries() ?? [])].join(' union all ');
  const widest = Math.max(spool.widestRecords, parquet?.widestRecords ?? 0);
  const rows = Math.min(MAX_ROW_GROUP_ROWS, Math.ceil(ROW_GROUP_BYTES / widest));
  try {
    await session.run(`copy (${all}) to ${literal(out)} (format parquet, row_group_size ${rows})`, values);
  } catch (error) {
    await parquet?.findDamage();
    throw error;
  }
}

/** Readers scan on the thread that sends heartbeats, so they give it up at short intervals. */
function pacer(signal: AbortSignal, onTurn: () => void): () => Promise<void> {
  let turnStart = performance.now();
  return async () => {
    if (performance.now() - turnStart > TURN_MS) {
      onTurn();
      await setImmediate();
      turnStart = performance.now();
    }
    signal.throwIfAborted();
  };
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
