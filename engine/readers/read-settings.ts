import type { ColumnRule, Source } from '../definition/pipeline.js';

/** The settings that decide how a file becomes bronze. */
export const READER_SETTINGS = [
  'format',
  'record',
  'sheet',
  'encoding',
  'delimiter',
  'header',
  'footer',
  'skip',
  'only',
  'quote',
  'escape',
  'short_rows',
] as const;

export type ReaderSetting = (typeof READER_SETTINGS)[number];

export type ReadSettings = Pick<Source, ReaderSetting | 'database' | 'envelope' | 'key'> & {
  /** Declared columns help to find the header row and the delimiter. */
  columns?: ColumnRule[];
};

/** Settings under which a file may read better. `init` tries them. */
export type Advice = Pick<Source, ReaderSetting>;
