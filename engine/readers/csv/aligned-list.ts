import { cut, type Layout } from '../fixed/split-columns.js';
import type { Reading } from '../reading.js';
import { checkHeader } from '../table/check-header.js';
import { chooseHeader, headerRowsOf } from '../table/header-row.js';
import { skipLines } from '../table/skip-lines.js';
import { afterBreak, lineEnd } from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';

/** How many lines at the top are searched for the line of dashes under the header. */
const TOP_LINES = 12;

/**
 * Recognises a list without delimiters, as sqlcmd and SQL*Plus print it: a run of dashes under each name shows where
 * its column stands. Skips the lines above the header.
 */
export function findAlignedList(
  reading: Reading,
  window: TextWindow,
): { layout: Layout; dataStart: number } | undefined {
  const { bytes } = window;
  const { settings } = reading;
  if (settings.delimiter !== undefined || headerRowsOf(settings) !== 1) return undefined;
  for (let [above, start, lines] = [0, 0, 0]; start < bytes.length && lines < TOP_LINES; lines++) {
    const end = lineEnd(bytes, start);
    const rule = lines > 0 && bytes[start] === 0x2d ? bytes.toString('utf8', start, end) : '';
    if (/^-+( +-+)+ *$/.test(rule)) {
      const headerLine = bytes.toString('utf8', above, lineEnd(bytes, above));
      const starts = [...rule.matchAll(/-+/g)].map(({ index }) => index);
      const ranges = starts.map((first, column): [number, number] => [first + 1, starts[column + 1] ?? Infinity]);
      const names = cut(headerLine, ranges);
      if (!names.some(Boolean) || starts.slice(1).some((first) => (headerLine[first - 1] ?? ' ') !== ' '))
        return undefined;
      skipLines(reading, window, 0, above, 'above the header');
      checkHeader(
        { ...reading, settings: { ...settings, header: 1 } },
        [names],
        chooseHeader([names], settings),
        window.lineAt(above),
      );
      reading.sink.keepHeader(window.lineAt(above), bytes, above, lineEnd(bytes, above));
      return { layout: { names, ranges, headerLine, pads: true }, dataStart: start };
    }
    [above, start] = [start, afterBreak(bytes, end)];
  }
  return undefined;
}
