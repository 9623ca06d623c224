import { DataError } from '../errors.js';
import { splitExtension } from '../storage/paths.js';
import { csvFormat } from './csv/csv-format.js';
import { fixedFormat } from './fixed/fixed-format.js';
import type { Format } from './format.js';
import { jsonFormat } from './json/json-format.js';
import { parquetFormat } from './parquet/parquet-format.js';
import { xlsxFormat } from './xlsx/xlsx-format.js';
import { xmlFormat } from './xml/xml-format.js';

/** The formats, by the name that a source's `format` gives. Each imports its reader only when a file needs it. */
export const FORMATS: Record<string, Format> = {
  csv: csvFormat,
  json: jsonFormat,
  xml: xmlFormat,
  parquet: parquetFormat,
  xlsx: xlsxFormat,
  fixed: fixedFormat,
};

export const FORMAT_NAMES = Object.keys(FORMATS);

/** The name of a file's format: the one that its source sets, or else the one that its extension stands for, if any. */
export function formatNameOf(
  path: string,
  { format, database }: { format?: string; database?: string },
): string | undefined {
  if (database) return 'json';
  if (format) return format;
  const extension = splitExtension(path)[1].slice(1).toLowerCase();
  return FORMAT_NAMES.find((name) => FORMATS[name]!.extensions.includes(extension));
}

export function formatOf(path: string, settings: { format?: string }): Format {
  const name = formatNameOf(path, settings);
  if (name) return FORMATS[name]!;
  const remedy = /\.xls$/i.test(path)
    ? 'Save it as .xlsx.'
    : `Set the source's format to ${FORMAT_NAMES.slice(0, -1).join(', ')} or ${FORMAT_NAMES.at(-1)}, or narrow its path to leave the file out.`;
  throw new DataError(`${path}: the extension names no format that can be read. ${remedy}`);
}

/** Whether a file holds much more than its size says. */
export function isCompressed(path: string, settings: { format?: string }): boolean {
  return splitExtension(path)[2] !== '' || !!FORMATS[formatNameOf(path, settings) ?? '']?.binary;
}
