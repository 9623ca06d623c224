import type { Session } from '../duckdb/session.js';
import type { InputFile } from './bronze.js';
import type { ReaderSetting } from './read-settings.js';
import type { Reading } from './reading.js';

interface Traits {
  /** In lower case, without the dot. */
  extensions: string[];
  /** How a record lies in bronze: as fields under a header, as JSON text, or as XML with its JSON form beside it. */
  shape: 'table' | 'json' | 'xml';
  /** The settings that its reader heeds. */
  settings: ReaderSetting[];
  /** Its files are compressed containers and not text. The reader opens them itself. */
  binary?: boolean;
  /** A table whose cells have types: numbers come with a decimal point, and only text is quoted in the raw record. */
  typedCells?: boolean;
  /** A file's text can be rebuilt from its records and skipped lines in bronze. See `rebuildFile`. */
  rebuilds?: boolean;
  /** For a format that needs the setting `record`: the likeliest value for each file, which `profile` uses. */
  guessRecords?(files: InputFile[], encoding?: string): Promise<Map<InputFile, string>>;
}

/** Reads all of a batch's files of one format in DuckDB, so that their rows never pass through JavaScript. */
export interface BatchReader {
  /** Returns the number of records in the file. */
  add(reading: Reading): Promise<number>;
  /** Writes the files' records to `out`, together with those of the bronze file `others`. */
  writeWith(others: string, widestOthers: number, out: string): Promise<void>;
}

/** A kind of file. It either reads one file into `reading.sink`, or has DuckDB read a whole batch. */
export type Format = Traits &
  ({ read(reading: Reading): Promise<void> } | { openBatch(session: Session, limit?: number): Promise<BatchReader> });
