import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { uncompressSync } from 'snappy';
import { ByteBuilder, viewOf } from './byte-builder.js';
import { CODECS, ENCODINGS } from './footer.js';
import { damaged, readBytes, type FlatChunk } from './layout.js';

/** A column of a row group, as bytes. */
export interface Values {
  /** Has `PADDING` bytes after its last value, so that values can be read four bytes at a time. */
  bytes: Buffer;
  view: DataView;
  /** Where each value starts, in Parquet's plain encoding but with a byte for a boolean; -1 for null. */
  starts: Int32Array;
  /** For a list column, the index in `starts` at which each row begins. A null list has one entry. */
  firsts: Int32Array;
}

/** Reusable buffers for `readValues`; each read overwrites the last. Fresh ones would cost page faults. */
export class ColumnMemory {
  readonly out = new ByteBuilder();
  starts = new Int32Array();
}

/** The fields of Thrift's PageHeader that are read here: sizes, and a data page's or a dictionary's own header. */
interface PageHeader {
  field_3: number;
  field_5?: { field_1: number; field_2: number };
  field_7?: { field_1: number };
}

const PADDING = 8;
const WIDTHS: Record<string, number> = { BOOLEAN: 1, INT32: 4, INT64: 8, FLOAT: 4, DOUBLE: 8, BYTE_ARRAY: 0 };

const packedChunk = new ByteBuilder();

/**
 * Reads a column without making a JavaScript value of each cell. It is for the engine's own files, which `ParquetFile`
 * or DuckDB wrote: version 1 pages, plain or with a dictionary, packed with Snappy.
 */
export function readValues(chunk: FlatChunk, memory: ColumnMemory): Values {
  try {
    return decode(chunk, memory);
  } catch (cause) {
    throw damaged(chunk.path, cause);
  }
}

function decode(
  { path, start, size, codec, rows, values, type, required, isList }: FlatChunk,
  memory: ColumnMemory,
): Values {
  const { out } = memory;
  out.clear();
  if (memory.starts.length < values) memory.starts = new Int32Array(values);
  const starts = memory.starts.subarray(0, values);
  const firsts = new Int32Array(isList ? rows : 0);

  const chunk = readBytes(path, start, size, packedChunk);
  const position = { view: viewOf(chunk), offset: 0 };
  let dictionary: Int32Array = new Int32Array();
  for (let entry = 0, row = 0; entry < values;) {
    const header = deserializeTCompactProtocol(position) as unknown as PageHeader;
    const packed = chunk.subarray(position.offset, (position.offset += header.field_3));
    const page = codec === CODECS.SNAPPY ? (uncompressSync(packed, { asBuffer: true }) as Buffer) : packed;
    if (header.field_7) {
      dictionary = locate(new Int32Array(header.field_7.field_1).fill(1), page, type, out);
      continue;
    }
    const { field_1: count, field_2: encoding } = header.field_5!;
    const slots = starts.subarray(entry, entry + count);
    const body = { view: viewOf(page), offset: 0 };
    if (isList) {
      readRleBitPackedHybrid(body, 1, slots);
      row = findRows(slots, entry, firsts, row);
    }
    if (required) slots.fill(1);
    else readRleBitPackedHybrid(body, isList ? 2 : 1, slots);
    if (isList) keepItems(slots);
    entry += count;
    if (encoding === ENCODINGS.PLAIN) locate(slots, page.subarray(body.offset), type, out);
    else if (encoding === ENCODINGS.PLAIN_DICTIONARY || encoding === ENCODINGS.RLE_DICTIONARY)
      lookUp(slots, page.subarray(body.offset), dictionary);
    else throw new Error(`it has the unexpected encoding ${encoding}`);
  }
  const bytes = out.reserve(PADDING);
  return { bytes, view: viewOf(bytes), starts, firsts };
}

/** A row begins at each repetition level of 0. Returns the number of rows so far. */
function findRows(levels: Int32Array, entry: number, firsts: Int32Array, row: number): number {
  for (let at = 0; at < levels.length; at++) if (levels[at] === 0) firsts[row++] = entry + at;
  return row;
}

/** Turns a list's definition levels into 1 for an item that is not null, and else 0. */
function keepItems(levels: Int32Array): void {
  for (let at = 0; at < levels.length; at++) levels[at] = levels[at] === 3 ? 1 : 0;
}

/** Appends plain values to `out`. Turns each 1 in `slots` into the start of the next value, and each 0 into -1. */
function locate(slots: Int32Array, values: Buffer, type: string, out: ByteBuilder): Int32Array {
  const base = out.length;
  if (type !== 'BOOLEAN') out.append(values);
  else out.append(new Uint8Array(values.length * 8).map((_, bit) => (values[bit >> 3]! >> (bit & 7)) & 1));
  const [width, view] = [WIDTHS[type]!, viewOf(values)];
  for (let row = 0, at = 0; row < slots.length; row++) {
    if (slots[row] === 0) slots[row] = -1;
    else {
      slots[row] = base + at;
      at += width || 4 + view.getInt32(at, true);
    }
  }
  return slots;
}

/** As `locate`, for a dictionary-encoded page, which holds indexes into `dictionary`. */
function lookUp(slots: Int32Array, page: Buffer, dictionary: Int32Array): void {
  let count = 0;
  for (let row = 0; row < slots.length; row++) count += slots[row]!;
  const entries = new Int32Array(count);
  if (page[0]) readRleBitPackedHybrid({ view: viewOf(page), offset: 1 }, page[0], entries, page.length - 1);
  for (let row = 0, next = 0; row < slots.length; row++) slots[row] = slots[row] ? dictionary[entries[next++]!]! : -1;
}

/** The text or blob that starts at `at`. */
export function valueAt({ bytes, view }: Values, at: number): Buffer | undefined {
  return at === -1 ? undefined : bytes.subarray(at + 4, at + 4 + view.getInt32(at, true));
}
