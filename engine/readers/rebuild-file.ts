import { appendFile, stat } from 'node:fs/promises';
import type { Session } from '../duckdb/session.js';
import { scanParquet } from '../sql/quote.js';
import { IS_RECORD, ROWS_PER_FILE, type InputFile } from './bronze.js';
import { DELIMITERS, givenDelimiter } from './csv/dialect.js';
import { RowScanner } from './csv/row-scanner.js';
import { isRangeName } from './fixed/name-of-range.js';
import { formatOf } from './formats.js';
import { HEADER, SPELLED } from './output/record-sink.js';
import type { ReadSettings } from './read-settings.js';
import { isPositional } from './table/header-row.js';

type Named = Pick<InputFile, 'id' | 'path'>;

/**
 * Rebuilds a file's text from its bronze `parts`, with every row on its original line, so that it can be read again
 * under the settings `now`. Returns it with those settings adapted. Undefined if bronze lacks something they need.
 */
export async function rebuildFile(
  session: Session,
  parts: string[],
  file: Named,
  before: ReadSettings,
  now: ReadSettings,
) {
  if (!formatOf(file.path, before).rebuilds || (before.record && before.record !== now.record)) return undefined;
  const first = BigInt(file.id) * BigInt(ROWS_PER_FILE);
  const rows = `(from ${scanParquet(parts)} where _row between ${first} and ${first + BigInt(ROWS_PER_FILE - 1)})`;
  // Bronze holds decoded text, so the original is lost for bad bytes, and beyond ASCII if the encoding has changed.
  const isInexact = `contains(_error, '${SPELLED}') ${before.encoding === now.encoding ? '' : 'or strlen(_raw) > length(_raw)'}`;
  if (await session.number(`select count(*) from ${rows} where ${isInexact}`)) return undefined;

  const localPath = session.scratchFile('rebuilt');
  const header = await headerOf(session, rows, { settings: before, file });
  const headerRow = header ? `union all select ${header.line}, 0, $1` : '';
  const result = await session.connection.stream(
    `select _line::double, _row, _raw from ${rows} ${headerRow} order by 1, 2`,
    header && [header.text],
  );
  let line = 0;
  await appendFile(localPath, '');
  for await (const chunk of result.yieldRowsJs()) {
    let text = '';
    for (const [start, , raw] of chunk as [number, bigint, string][]) {
      // Records of JSON may share a line.
      const gap = start - Math.max(1, line);
      text += gap > 0 || !line ? '\n'.repeat(gap) : formatOf(file.path, before).shape === 'json' ? ' ' : '\n';
      text += raw;
      line = start + raw.split('\n').length - 1;
    }
    await appendFile(localPath, text);
  }
  const settings: ReadSettings = { ...now, encoding: 'utf-8', record: before.record ? undefined : now.record };
  return { file: { ...file, localPath, size: (await stat(localPath)).size }, settings };
}

/** Rebuilds a table's header line from `_header`, with a free line number for it. Undefined if none is needed. */
async function headerOf(session: Session, rows: string, reading: Parameters<typeof givenDelimiter>[0]) {
  const [record] = await session.all<{ names: string[] | null; raw: string; values: string[] | null; line: number }>(
    `select _header as names, _raw as raw, _values as values, (select min(_line) from ${rows} where ${IS_RECORD})::double as line
    from ${rows} where ${IS_RECORD} and not exists (from ${rows} where _error = '${HEADER}') order by _error is not null, _row limit 1`,
  );
  if (!record?.names || isPositional(record.names) || isRangeName(record.names[0])) return undefined;
  const { names, raw, values } = record;
  const splits = [givenDelimiter(reading) ?? DELIMITERS].flat().map((delimiter) => {
    const scanner = new RowScanner(delimiter, reading.settings);
    scanner.scan(Buffer.from(raw), 0, true);
    return { delimiter, count: scanner.count, fits: scanner.cells()[0] === values?.[0]?.slice(0, 4096) };
  });
  const [{ delimiter, count }] = splits.sort((a, b) => Number(b.fits) - Number(a.fits) || b.count - a.count) as [
    (typeof splits)[0],
  ];
  const quote = reading.settings.quote ?? '"';
  const needsQuotes = (name: string) =>
    quote !== 'none' && names.length > 1 && (name.includes(delimiter) || /[\r\n]/.test(name) || name.startsWith(quote));
  const fields = names.map((name) =>
    needsQuotes(name) ? quote + name.replaceAll(quote, quote + quote) + quote : name,
  );
  const text =
    fields.join(delimiter) + delimiter.repeat(values && names.length > 1 ? Math.max(0, count - names.length) : 0);

  const taken = await session.all<{ line: number }>(
    `select _line::double as line from ${rows} where _line < ${record.line} order by 1 desc`,
  );
  let line = record.line - 1;
  for (const above of taken) if (above.line === line) line--;
  return { text, line: Math.max(1, line - text.split('\n').length + 1) };
}
