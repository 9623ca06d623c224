import { DataError } from '../errors.js';
import type { InputFile } from './bronze.js';
import type { ReadSettings } from './reading.js';

export type Format = NonNullable<ReadSettings['format']>;

const EXTENSIONS = new Map<string, Format>([
  ['csv', 'csv'],
  ['tsv', 'csv'],
  ['tab', 'csv'],
  ['psv', 'csv'],
  ['txt', 'csv'],
  ['json', 'json'],
  ['jsonl', 'json'],
  ['ndjson', 'json'],
  ['xml', 'xml'],
  ['parquet', 'parquet'],
  ['pq', 'parquet'],
  ['xlsx', 'xlsx'],
  ['xlsm', 'xlsx'],
]);

/** The format that a path's extension stands for, if any. */
export function formatOfPath(path: string): Format | undefined {
  return EXTENSIONS.get(/\.([a-z]+)$/.exec(path.toLowerCase().replace(/\.gz(ip)?$/, ''))?.[1] ?? '');
}

export function formatOf(file: InputFile, settings: ReadSettings): Format {
  const format = settings.format ?? formatOfPath(file.path);
  if (format) return format;
  const remedy = /\.xls$/i.test(file.path)
    ? 'Save it as .xlsx.'
    : "Set the source's format to csv, json, xml, parquet or xlsx, or narrow its path to leave the file out.";
  throw new DataError(`${file.path}: the extension names no format that can be read. ${remedy}`);
}
