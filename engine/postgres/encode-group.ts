import type { Column } from '../duckdb/column.js';
import type { FlatChunk } from '../parquet/layout.js';
import { ColumnMemory, readValues, type Values } from '../parquet/read-values.js';
import { encoderOf } from './binary-values.js';

/** A Parquet row group, the row to start at, and the shared memory of an earlier result, for reuse. */
export interface GroupToEncode {
  chunks: { column: Column; chunk: FlatChunk }[];
  from: number;
  memory?: SharedArrayBuffer;
}

const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
/** Rows are encoded in blocks of this many, which stay in the CPU cache while they are filled column by column. */
const BLOCK_ROWS = 512;

/** Caps the output of one call, because dictionary-encoded rows can expand far beyond the size of their row group. */
const MAX_BYTES = 2 ** 25;

const memories: ColumnMemory[] = [];

/**
 * Encodes rows as one complete binary COPY stream: a header, each row's field count and fields, and a trailer of -1.
 * `next` is the first row that did not fit, where the next call should start.
 */
function encodeGroup({ chunks, from, memory }: GroupToEncode): {
  memory: SharedArrayBuffer;
  size: number;
  next: number;
} {
  const { rows } = chunks[0]!.chunk;
  const columns = chunks.map(({ column, chunk }, index) => ({
    values: readValues(chunk, (memories[index] ??= new ColumnMemory())),
    encoder: encoderOf(column, chunk.type)!,
  }));
  const places = new Int32Array(rows).fill(2 + 4 * columns.length);
  for (const { values, encoder } of columns) addSizes(values, encoder.size, places);
  let [size, next] = [HEADER.length + 2, from];
  while (next < rows && size < MAX_BYTES) size += places[next++]!;
  if (!memory || memory.byteLength < size) memory = new SharedArrayBuffer(Math.ceil(size * 1.1));

  const out = new DataView(memory);
  new Uint8Array(memory).set(HEADER);
  for (let first = from, to = HEADER.length; first < next; first += BLOCK_ROWS) {
    const end = Math.min(next, first + BLOCK_ROWS);
    to = startRows(places, first, end, columns.length, out, to);
    for (const { values, encoder } of columns) encoder.encode(values, first, end, out, places);
  }
  out.setInt16(size - 2, -1);
  return { memory, size, next };
}

function addSizes({ view, starts }: Values, size: number | undefined, sizes: Int32Array): void {
  for (let row = 0; row < starts.length; row++) {
    const at = starts[row]!;
    if (at !== -1) sizes[row]! += size ?? view.getInt32(at, true);
  }
}

/** Turns each row's size into the position of its first field. Returns the position after the last row. */
function startRows(places: Int32Array, first: number, end: number, fields: number, out: DataView, to: number): number {
  for (let row = first; row < end; row++) {
    const size = places[row]!;
    out.setInt16(to, fields);
    places[row] = to + 2;
    to += size;
  }
  return to;
}

export const job = { module: import.meta.url, run: encodeGroup };
