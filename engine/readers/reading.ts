import type { ByteBuilder } from '../parquet/byte-builder.js';
import type { InputFile } from './bronze.js';
import type { RecordSink } from './output/record-sink.js';
import type { Advice, ReadSettings } from './read-settings.js';

/** What a reader is given to read one file. */
export interface Reading {
  file: InputFile;
  settings: ReadSettings;
  sink: RecordSink;
  /** Reports a finding about the file, whose path is put in front. */
  warn: (finding: string) => void;
  advise: (advice: Advice) => void;
  /** Set on the second pass over a file, which only sums its columns to test a suspected total. */
  isTally?: boolean;
  /** Lets timers run, reports progress, and throws once the step is cancelled. Readers call it between chunks. */
  pause: () => Promise<void>;
  signal: AbortSignal;
  /** Memory that passes from one file of a batch to the next. Fresh buffers cost page faults and full collections. */
  memory: { chunk: ByteBuilder; window: ByteBuilder };
  /** A new path in a folder that is removed when the step ends. */
  scratchFile: (extension: string) => string;
}
