import { stat } from 'node:fs/promises';
import { SHEET } from '../../definition/pipeline.js';
import { unpackedPath } from '../file-bytes.js';
import { foldName } from '../match-name.js';
import { fieldsOf } from '../output/fields.js';
import type { Reading } from '../reading.js';
import { filledWidth, isFilled } from '../table/cells.js';
import { checkHeader } from '../table/check-header.js';
import { Edges } from '../table/edges.js';
import { chooseHeader, headerRowsOf, positionalNames, SAMPLE_ROWS, sampleFilter } from '../table/header-row.js';
import { chooseSheets, namedSheets, type Sample } from './choose-sheets.js';
import { readContents, type Contents, type Sheet } from './contents.js';
import { mergeFiller, readLayout, type SheetLayout } from './sheet-layout.js';
import { sheetRows, type SheetRow } from './sheet-rows.js';
import { Workbook } from './workbook.js';

/** Passes a sheet's rows to `onRow`, until that returns false. */
type EachRow = (sheet: Sheet, layout: SheetLayout, onRow: (row: SheetRow) => boolean) => Promise<void>;

/** A sheet to read, and for each column of the file's header, its column in that sheet. */
interface Placed extends Sample {
  columns: number[];
}

export async function readXlsx(reading: Reading): Promise<void> {
  const path = await unpackedPath(reading);
  if ((await stat(path)).size === 0) return;
  const workbook = await Workbook.open(reading, path);
  try {
    const contents = await readContents(workbook);
    const eachRow = rowsIn(reading, workbook, contents);
    const samples: Sample[] = [];
    for (const sheet of namedSheets(reading, contents.sheets)) {
      const sample = await sampleOf(reading, eachRow, sheet, await readLayout(workbook, sheet));
      if (sample.rows.length > 0) samples.push(sample);
    }
    const { header, sheets } = alignHeaders(reading, chooseSheets(reading, samples));
    for (const sheet of sheets) await readSheet(reading, eachRow, sheet, header);
  } finally {
    workbook.close();
  }
}

function rowsIn({ file }: Reading, workbook: Workbook, contents: Contents): EachRow {
  return ({ part }, layout, onRow) => {
    const fill = mergeFiller(layout);
    return workbook.parse(
      part,
      sheetRows(file.path, contents, (row) => onRow(fill(row))),
    );
  };
}

async function sampleOf(
  { settings, sink }: Reading,
  eachRow: EachRow,
  sheet: Sheet,
  layout: SheetLayout,
): Promise<Sample> {
  const rows: SheetRow[] = [];
  const isWanted = sampleFilter(settings, sink.filter);
  await eachRow(sheet, layout, (row) => !isWanted(() => csvLine(row), row.cells) || rows.push(row) < SAMPLE_ROWS);
  return {
    ...chooseHeader(
      rows.map((row) => row.cells),
      settings,
    ),
    sheet,
    layout,
    rows,
  };
}

/** Merges the sheets' headers, since bronze has one per file. The sheet's name comes last, if it is needed. */
function alignHeaders({ settings }: Reading, samples: Sample[]): { header: string[]; sheets: Placed[] } {
  const header = new Map<string, string>();
  const keysBySheet = samples.map(({ rows, index, names }) => {
    // Unlike CSV fields, cells cannot shift into the wrong column, so a value without a header is just an unnamed column.
    const width = Math.max(...rows.slice(index).map(({ cells }) => filledWidth(cells)));
    const own = headerRowsOf(settings)
      ? Array.from({ length: width }, (_, column) => names[column] ?? '')
      : positionalNames(width);
    const met = new Map<string, number>();
    return own.map((name) => {
      const fold = foldName(name);
      const key = `${met.set(fold, (met.get(fold) ?? 0) + 1).get(fold)} ${fold}`;
      if (!header.has(key)) header.set(key, name.replaceAll('\0', '\\x00'));
      return key;
    });
  });
  const sheets = samples.map((sample, index) => ({
    ...sample,
    columns: [...header.keys()].map((key) => keysBySheet[index]!.indexOf(key)),
  }));
  const namesSheet = /[*?[{]/.test(settings.sheet ?? '') || settings.columns?.some(({ from }) => from === SHEET);
  return { header: [...header.values(), ...(namesSheet ? [SHEET] : [])], sheets };
}

async function readSheet(reading: Reading, eachRow: EachRow, placed: Placed, header: string[]): Promise<void> {
  const { sink, warn } = reading;
  const { sheet, layout, rows, index, dataIndex, names, columns } = placed;
  const [headerRow, lastHeaderRow] = dataIndex ? [rows[index]!.number, rows[dataIndex - 1]!.number] : [0, 0];
  const width = Math.max(...columns) + 1;
  const valuesOf = ({ cells }: SheetRow) =>
    header.map((_, place) => (place < columns.length ? (cells[columns[place]!] ?? '') : sheet.name));
  checkHeader(
    reading,
    rows.map((row) => row.cells),
    placed,
    headerRow,
  );
  sink.setHeader(header);
  sink.holdRowsFrom(0);
  const records = rows.slice(dataIndex).filter(({ number }) => !layout.totals.has(number));
  const edges = new Edges(
    reading,
    (again) => readSheet(again, eachRow, placed, header),
    columns.length,
    records.map(valuesOf),
  );
  await edges.checkFirst(() => records[0]!.number);

  await eachRow(sheet, layout, (row) => {
    const { number, cells } = row;
    if (number >= headerRow && number <= lastHeaderRow) return true;
    const raw = Buffer.from(csvLine(row, width));
    if (number < headerRow) sink.skip(number, raw, 0, raw.length, 'above the header');
    else if (layout.totals.has(number)) {
      warn(`row ${number} is skipped, because it is the totals row of a table.`);
      sink.skip(number, raw, 0, raw.length, 'a total');
    } else if (width > 1 && names.some(isFilled) && names.every((name, column) => name === (cells[column] ?? ''))) {
      sink.reject(number, raw, 0, raw.length, 'The record repeats the header.');
    } else {
      if (row.uncalculated)
        warn(`row ${number} has a formula without a saved result. Open the workbook in Excel and save it.`);
      if (filledWidth(cells) > width) warn(`row ${number} has a value in a column without a header. It is not loaded.`);
      sink.add(number, raw, 0, raw.length, fieldsOf(valuesOf(row)));
    }
    return !sink.full;
  });
  await edges.checkLast();
  sink.release();
}

/** A row has no text of its own, so its raw form is a line of CSV. Quotes tell the text "1.234" from the number. */
function csvLine({ cells, isText }: SheetRow, width = 0): string {
  const needsQuotes = (cell: string, column: number) =>
    /[",\r\n]/.test(cell) || (isText[column] && /\d\.\d/.test(cell));
  return Array.from({ length: Math.max(width, filledWidth(cells)) }, (_, column) => cells[column] ?? '')
    .map((cell, column) => (needsQuotes(cell, column) ? `"${cell.replaceAll('"', '""')}"` : cell))
    .join(',');
}
