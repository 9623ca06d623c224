import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { parquetMetadata } from 'hyparquet/src/metadata.js';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import type { ColumnMetaData, SchemaElement } from 'hyparquet/src/types.js';
import { uncompressSync } from 'snappy';
import { ByteBuilder } from './byte-builder.js';
import { CODECS, ENCODINGS, type Chunk, type RowGroup } from './footer.js';

/** A column of a row group, as bytes. */
export interface Values {
  /** Has `PADDING` bytes after its last value, so that values can be read four bytes at a time. */
  bytes: Buffer;
  view: DataView;
  /** Where each row's value starts, in Parquet's plain encoding but with a byte for a boolean; -1 for null. */
  starts: Int32Array;
}

/** The fields of Thrift's PageHeader that are read here: sizes, and a data page's or a dictionary's own header. */
interface PageHeader {
  field_3: number;
  field_5?: { field_1: number; field_2: number };
  field_7?: { field_1: number };
}

const PADDING = 8;
const WIDTHS: Record<string, number> = { BOOLEAN: 1, INT32: 4, INT64: 8, FLOAT: 4, DOUBLE: 8, BYTE_ARRAY: 0 };

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/**
 * Reads flat columns without making a JavaScript value of each cell. It is for the engine's own files, which
 * `ParquetFile` or DuckDB wrote: version 1 pages, plain or with a dictionary, packed with Snappy.
 */
export class ParquetReader {
  readonly groups: RowGroup[];
  /** In the order of a row group's chunks. */
  readonly leaves: (SchemaElement & { path: string[] })[];
  private readonly descriptor: number;
  private readonly packed = new ByteBuilder();
  private readonly unpacked = new Map<number, ByteBuilder>();

  constructor(private readonly path: string) {
    this.descriptor = openSync(path, 'r');
    try {
      const { size } = fstatSync(this.descriptor);
      const footerSize = this.bytesAt(size - 8, 4).readUInt32LE() + 8;
      const { schema, row_groups } = parquetMetadata(this.bytesAt(size - footerSize, footerSize));
      const chunks = row_groups.map(({ columns }) => columns.map((column) => column.meta_data!));
      this.groups = row_groups.map(({ num_rows }, at) => ({
        rows: Number(num_rows),
        chunks: chunks[at]!.map(chunkOf),
      }));
      this.leaves = schema
        .filter((element) => element.type && !element.num_children)
        .map((element, at) => ({ ...element, path: chunks[0]?.[at]!.path_in_schema ?? [] }));
    } catch (cause) {
      this.close();
      throw new Error(`${path} is damaged: its Parquet footer cannot be read.`, { cause });
    }
  }

  /** A flat column's description. */
  leaf(name: string): ParquetReader['leaves'][number] | undefined {
    return this.leaves.find(({ path }) => path.length === 1 && path[0] === name);
  }

  /** The result is overwritten by the next call. */
  bytesAt(position: number, length: number): Buffer {
    this.packed.clear();
    const bytes = this.packed.reserve(length).subarray(0, length);
    if (readSync(this.descriptor, bytes, 0, length, position) < length) throw new Error(`${this.path} is cut off.`);
    return bytes;
  }

  /** The result is overwritten by the next call for the same column. */
  values({ rows, chunks }: RowGroup, name: string): Values {
    const index = this.leaves.indexOf(this.leaf(name)!);
    const { type, repetition_type } = this.leaves[index]!;
    const { start, size, codec } = chunks[index]!;
    const out = this.unpacked.get(index) ?? new ByteBuilder();
    this.unpacked.set(index, out);
    out.clear();

    const starts = new Int32Array(rows);
    const chunk = this.bytesAt(start, size);
    const position = { view: viewOf(chunk), offset: 0 };
    let dictionary: Int32Array = new Int32Array();
    for (let row = 0; row < rows;) {
      const header = deserializeTCompactProtocol(position) as unknown as PageHeader;
      const packed = chunk.subarray(position.offset, (position.offset += header.field_3));
      const page = codec === CODECS.SNAPPY ? (uncompressSync(packed, { asBuffer: true }) as Buffer) : packed;
      if (header.field_7) {
        dictionary = locate(new Int32Array(header.field_7.field_1).fill(1), page, type!, out);
        continue;
      }
      const { field_1: count, field_2: encoding } = header.field_5!;
      const slots = starts.subarray(row, (row += count));
      const body = { view: viewOf(page), offset: 0 };
      if (repetition_type === 'REQUIRED') slots.fill(1);
      else readRleBitPackedHybrid(body, 1, slots);
      if (encoding === ENCODINGS.PLAIN) locate(slots, page.subarray(body.offset), type!, out);
      else if (encoding === ENCODINGS.PLAIN_DICTIONARY || encoding === ENCODINGS.RLE_DICTIONARY)
        lookUp(slots, page.subarray(body.offset), dictionary);
      else throw new Error(`${this.path}, column "${name}": the Parquet encoding ${encoding} is not expected here.`);
    }
    const bytes = out.reserve(PADDING);
    return { bytes, view: viewOf(bytes), starts };
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

function chunkOf(chunk: ColumnMetaData): Chunk {
  return {
    start: Number(chunk.dictionary_page_offset || chunk.data_page_offset),
    dataStart: Number(chunk.data_page_offset),
    size: Number(chunk.total_compressed_size),
    unpackedSize: Number(chunk.total_uncompressed_size),
    values: Number(chunk.num_values),
    codec: CODECS[chunk.codec as keyof typeof CODECS],
    encodings: chunk.encodings.map((name) => ENCODINGS[name as keyof typeof ENCODINGS]),
  };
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

/** As `locate`, for a page of numbers of dictionary entries. */
function lookUp(slots: Int32Array, page: Buffer, dictionary: Int32Array): void {
  let count = 0;
  for (let row = 0; row < slots.length; row++) count += slots[row]!;
  const entries = new Int32Array(count);
  if (page[0]) readRleBitPackedHybrid({ view: viewOf(page), offset: 1 }, page[0], entries, page.length - 1);
  for (let row = 0, next = 0; row < slots.length; row++) slots[row] = slots[row] ? dictionary[entries[next++]!]! : -1;
}
