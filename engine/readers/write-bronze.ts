import { setImmediate } from 'node:timers/promises';
import type { Session } from '../duckdb/session.js';
import { scanParquet } from '../sql/quote.js';
import { fileIdOf, type InputFile } from './bronze.js';
import { readCsv } from './csv/read-csv.js';
import { formatOf, type Format } from './format.js';
import { readJson } from './json/read-json.js';
import type { Reading, ReadSettings } from './reading.js';
import { RecordSink } from './output/record-sink.js';
import { Warnings } from './warnings.js';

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
  const warnings = new Warnings();
  const formats = files.map((file) => formatOf(file, settings));
  const parquet = formats.includes('parquet')
    ? new (await import('./parquet/parquet-files.js')).ParquetFiles(session, options.limit)
    : undefined;
  const scratchFile = (extension: string) => session.scratchFile(extension);
  const scanned = parquet ? scratchFile('parquet') : out;
  const { BronzeWriter } = await import('./output/bronze-writer.js');
  const writer = new BronzeWriter(scanned);
  const pause = pacer(session.signal, () => options.onProgress?.(writer.rows));
  try {
    for (const [index, file] of files.entries()) {
      const format = formats[index]!;
      const sink = new RecordSink(writer, file, options.limit);
      const warn = (finding: string) => warnings.add(file.path, finding);
      const reading = { file, settings, sink, warn, pause, scratchFile };
      if (format !== 'parquet') await READERS[format](reading);
      records.set(file.id, format === 'parquet' ? await parquet!.add(reading) : sink.count);
    }
    await writer.finish();
  } finally {
    await writer.close();
  }
  await parquet?.writeWith(scanned, writer.widestRecords, out);
  await reconcile(session, files, records, out);
  options.onProgress?.([...records.values()].reduce((sum, count) => sum + count, 0));
  return { records, warnings: warnings.list() };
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
