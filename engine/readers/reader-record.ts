import { isDeepStrictEqual } from 'node:util';
import { SHEET, type Source } from '../definition/pipeline.js';
import { formatNameOf, FORMATS } from './formats.js';
import { READER_SETTINGS, type Advice } from './read-settings.js';

/** What the ledger notes of how a file was read: the settings that were given, and what the columns asked of the reader. */
export type ReaderRecord = Advice & { at?: [number, number][]; namesSheet?: true };

export function readerRecordOf(source: Source): ReaderRecord {
  const at = source.format === 'fixed' ? source.columns.flatMap(({ at }) => (at ? [at] : [])) : undefined;
  const namesSheet = source.columns.some(({ from }) => from === SHEET) || undefined;
  const settings = Object.fromEntries(READER_SETTINGS.map((name) => [name, source[name]]));
  return JSON.parse(JSON.stringify({ ...settings, at, namesSheet })) as ReaderRecord;
}

/** The settings that differ between two readings of a file, and that matter to its format. */
export function changedSettings(path: string, before: ReaderRecord, now: ReaderRecord): string[] {
  const format = formatNameOf(path, now);
  if (formatNameOf(path, before) !== format) return ['format'];
  const { settings = [], typedCells } = FORMATS[format ?? ''] ?? {};
  const names = [...settings, 'at', ...(typedCells ? ['namesSheet' as const] : [])] as const;
  return names
    .filter((name) => !isDeepStrictEqual(before[name], now[name]))
    .map((name) => (name === 'namesSheet' ? SHEET : name));
}
