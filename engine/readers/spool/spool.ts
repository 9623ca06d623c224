import { literal, scanParquet } from '../../sql/quote.js';
import { ROWS_PER_FILE, type InputFile } from '../bronze.js';
import type { ByteBuilder } from './byte-builder.js';
import { PlainParquet } from './plain-parquet.js';

const GROUP_BYTES = 4 * 2 ** 20;
const NONE = new Uint8Array();

/** What all records of a file share. */
export interface Layout {
  file: InputFile;
  /** The layout's number in the spool, from 1. */
  number: number;
  /** The file's headers, if it is a table. */
  header?: string[];
  /** What to split the text of a record by, if it comes without fields. */
  delimiter?: string;
}

/** Collects a batch's records in a scratch file, from which DuckDB makes bronze. */
export class Spool {
  /** The mean size of a record in the stretch where they are largest. */
  widestRecords = 1;
  rows = 0;
  private rowsInGroup = 0;
  private readonly layouts: Layout[] = [];
  private readonly parquet;

  constructor(readonly path: string) {
    this.parquet = new PlainParquet(path, {
      id: 'int64',
      line: 'int64',
      layout: 'int32',
      raw: 'text',
      error: 'text',
      // The fields of a table, each with a NUL after it, or else the record as JSON.
      parsed: 'text',
    });
  }

  addLayout(file: InputFile): Layout {
    const layout = { file, number: this.layouts.length + 1 };
    this.layouts.push(layout);
    return layout;
  }

  /** The text of the record is `bytes` from `start` to `end`. */
  add(
    layout: Layout,
    record: number,
    line: number,
    bytes: Uint8Array,
    start: number,
    end: number,
    error: string,
    parsed: Uint8Array = NONE,
    parsedLength = parsed.length,
  ): void {
    const { columns } = this.parquet;
    addInt64(columns.id, layout.file.id, record);
    addInt64(columns.line, Math.floor(line / ROWS_PER_FILE), line);
    columns.layout.uint32(layout.number);
    addText(columns.raw, bytes, start, end);
    columns.error.uint32(error ? Buffer.byteLength(error) : 0);
    if (error) columns.error.text(error);
    addText(columns.parsed, parsed, 0, parsedLength);
    this.rows++;
    this.rowsInGroup++;
    if (columns.raw.length + columns.parsed.length + columns.error.length >= GROUP_BYTES) this.flush();
  }

  /** Completes the file. Returns a query for its rows as bronze, and the values of the query's parameters. */
  finish(): { query: string; values: string[] } {
    this.flush();
    this.parquet.writeFooter();
    // Constant lists, unlike a join, keep the rows in order and take no memory for each of them.
    const ofLayout = (parameter: string, type: string) => `from_json(${parameter}, ${literal(type)})[layout]`;
    const query = `
      select id as _row, ${ofLayout('$1', '["varchar"]')} as _file, line as _line, raw as _raw,
        nullif(error, '') as _error, ${ofLayout('$2', '[["varchar"]]')} as _header,
        case when _header is null or error <> '' then null
          when parsed = '' then string_split(raw, ${ofLayout('$3', '["varchar"]')})
          else string_split(parsed, chr(0))[:len(_header)] end as _values,
        case when _header is null and parsed <> '' then parsed end as _json
      from ${scanParquet([this.path])}`;
    const values = [
      this.layouts.map((layout) => layout.file.path),
      this.layouts.map((layout) => layout.header),
      this.layouts.map((layout) => layout.delimiter),
    ];
    return { query, values: values.map((value) => JSON.stringify(value)) };
  }

  close(): void {
    this.parquet.close();
  }

  private flush(): void {
    if (this.rowsInGroup === 0) return;
    const size = this.parquet.writeGroup(this.rowsInGroup);
    this.widestRecords = Math.max(this.widestRecords, size / this.rowsInGroup);
    this.rowsInGroup = 0;
  }
}

function addInt64(column: ByteBuilder, high: number, low: number): void {
  column.uint32(low);
  column.uint32(high);
}

function addText(column: ByteBuilder, bytes: Uint8Array, start: number, end: number): void {
  column.uint32(end - start);
  if (end > start) column.append(bytes, start, end);
}
