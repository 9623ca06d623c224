// Remedies for the message of a rejected row. Each also passes the setting to `advise`, for `init` to try.
import type { Reading } from '../reading.js';
import type { Dialect } from './dialect.js';
import type { RowScanner } from './row-scanner.js';

const ESCAPE = "If a backslash escapes them, set escape: '\\'.";

export function quoteRemedy({ advise, settings }: Reading, { headerBytes }: Dialect, row: string): string {
  const usual = 'Write a quote inside quotes as "".';
  if (row.includes('\\"') && !settings.escape) {
    advise({ escape: '\\' });
    return `${usual} ${ESCAPE}`;
  }
  if (!headerBytes.includes('"')) advise({ quote: 'none' });
  return `${usual} If the file does not quote its values, set quote: none.`;
}

/** The remedy for a row that has more or fewer fields than the header. */
export function widthRemedy(
  { advise, settings }: Reading,
  { delimiter, header }: Dialect,
  row: string,
  { count, end, next }: RowScanner,
): string {
  const usual = count > header.length ? 'Quote values that hold the delimiter.' : '';
  if (!settings.escape && (row.includes(`\\${delimiter}`) || row.includes('\\"') || row.endsWith('\\'))) {
    advise({ escape: '\\' });
    return usual ? `${usual} ${ESCAPE}` : ESCAPE.replace('them', 'line breaks');
  }
  if (!usual) {
    // No advice for a last line without a line break, which is more likely cut off than short.
    if (count > 1 && next > end) advise({ short_rows: 'pad' });
    return 'Set short_rows: pad if rows omit their empty last fields, or footer or skip if it is no record.';
  }
  if (settings.quote || !(row.startsWith("'") || row.includes(`${delimiter}'`))) return usual;
  advise({ quote: "'" });
  return `${usual} If single quotes do that, set quote: "'".`;
}
