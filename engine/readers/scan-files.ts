import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ByteBuilder } from '../parquet/byte-builder.js';
import type { InputFile } from './bronze.js';
import type { BatchReader, Format } from './format.js';
import { formatOf } from './formats.js';
import type { KnownFile } from './output/pass-over.js';
import { RecordSink } from './output/record-sink.js';
import type { Advice, ReadSettings } from './read-settings.js';
import { unpackedCopy } from './unpack.js';
import { Warnings } from './warnings.js';

/** A batch to read, as plain data that can pass to a thread. */
export interface Scan {
  settings: ReadSettings;
  files: InputFile[];
  out: string;
  scratch: string;
  limit?: number;
  /** For a batch of one file: the stored one whose records are left out. */
  known?: KnownFile;
}

export interface Scanned {
  /** The number of records in each file, by its id. */
  records: Map<number, number>;
  /** The numbers of skipped lines and of rejected records, by the id of each file that has any. */
  skipped: Map<number, number>;
  rejected: Map<number, number>;
  advice: Map<number, Advice>;
  warnings: string[];
  widestRecords: number;
  /** How many of the records were left out as `known`. */
  passed: number;
}

const TURN_MS = 20;

/** Splits files into records and writes them to `out`. A file whose format has a batch reader is handed to that instead. */
export async function scanFiles(
  { settings, files, out, scratch, limit, known }: Scan,
  signal: AbortSignal,
  onProgress: (records: number) => void,
  batchReaders = new Map<Format, BatchReader>(),
): Promise<Scanned> {
  const [records, skipped, rejected] = [
    new Map<number, number>(),
    new Map<number, number>(),
    new Map<number, number>(),
  ];
  const advice = new Map<number, Advice>();
  const warnings = new Warnings();
  const scratchFile = (extension: string) => join(scratch, `${randomUUID()}.${extension}`);
  const { BronzeWriter } = await import('./output/bronze-writer.js');
  const writer = new BronzeWriter(out);
  const { PassOver } = await import('./output/pass-over.js');
  const filter = known && new PassOver(writer, known, { id: files[0]!.id, path: [files[0]!.path], header: [] });
  const pause = pacer(signal, () => onProgress(writer.rows + (filter?.passed ?? 0)));
  const memory = { chunk: new ByteBuilder(), window: new ByteBuilder() };
  try {
    for (const given of files) {
      const file = await unpackedCopy(given, scratchFile, pause);
      const sink = new RecordSink(filter ?? writer, file, settings, limit);
      const warn = (finding: string) => warnings.add(file.path, finding);
      const advise = (more: Advice) => void advice.set(file.id, { ...more, ...advice.get(file.id) });
      const reading = { file, settings, sink, warn, advise, pause, signal, memory, scratchFile };
      const format = formatOf(file.path, settings);
      if ('read' in format) await format.read(reading);
      sink.release();
      records.set(file.id, 'read' in format ? sink.count : await batchReaders.get(format)!.add(reading));
      if (sink.skipped) skipped.set(file.id, sink.skipped);
      if (sink.rejected) rejected.set(file.id, sink.rejected);
      if ((sink.filter ?? settings.footer) && sink.skipped && !sink.count)
        warn("skip, only or footer leaves none of the file's lines as a record.");
      if (file !== given && 'read' in format) await rm(file.localPath);
    }
    filter?.finish();
    await writer.finish();
  } finally {
    await writer.close();
  }
  return {
    records,
    skipped,
    rejected,
    advice,
    warnings: warnings.list(),
    widestRecords: writer.widestRecords,
    passed: filter?.passed ?? 0,
  };
}

/** Makes a reader's `pause`. A reader may run on the thread that sends heartbeats, so it must yield often. */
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

export const job = { module: import.meta.url, run: scanFiles };
