import { setImmediate } from 'node:timers/promises';
import type { Session } from '../duckdb/session.js';
import { literal, scanParquet } from '../sql/quote.js';
import { fileIdOf, type InputFile } from './bronze.js';
import { readCsv } from './csv/read-csv.js';
import { formatOf, type Format } from './format.js';
import { readJson } from './json/read-json.js';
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

const READERS: Partial<Record<Format, (reading: Reading) => Promise<void>>> = {
  csv: readCsv,
  json: readJson,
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
  try {
    for (const file of files) {
      const sink = new RecordSink(spool, file, options.limit);
      const warn = (finding: string) => void warnings.push(`${file.path}: ${finding}`);
      await READERS[formatOf(file, settings)]!({ file, settings, sink, warn, pause, scratchFile });
      records.set(file.id, sink.count);
    }
    const { query, values } = spool.finish();
    const rows = Math.min(MAX_ROW_GROUP_ROWS, Math.ceil(ROW_GROUP_BYTES / spool.widestRecords));
    await session.run(`copy (${query}) to ${literal(out)} (format parquet, row_group_size ${rows})`, values);
  } finally {
    spool.close();
  }
  await reconcile(session, files, records, out);
  options.onProgress?.(spool.rows);
  return { records, warnings };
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
