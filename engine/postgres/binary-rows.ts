import type { Column } from '../duckdb/column.js';
import { unpackedSizeOf } from '../parquet/footer.js';
import { ParquetLayout } from '../parquet/layout.js';
import { runJob } from '../threads/run-job.js';
import { encoderOf } from './binary-values.js';
import type { Export } from './copy-rows.js';
import { job } from './encode-group.js';

/** The largest row group that is sent as binary, because each connection holds a whole row group in memory. */
const MAX_GROUP_BYTES = 2 ** 26;
/**
 * The work of encoding a row, as a number of bytes for `runJob`. The size in the file would understate it, because a
 * dictionary can make rows tiny.
 */
const ROW_BYTES = 160;
/** The size of one COPY message. It is kept small because Postgres buffers each message whole. */
const MESSAGE_BYTES = 2 ** 18;

/**
 * All rows of Parquet files in Postgres's binary COPY format, which saves formatting each value as text and parsing it
 * again. Undefined if a column's type has no encoder, or a row group is too large.
 */
export function binaryExport(files: string[], columns: Column[], signal: AbortSignal): Export | undefined {
  const pieces: Export['pieces'] = [];
  const spare: SharedArrayBuffer[] = [];
  let rows = 0;
  for (const file of files) {
    const layout = new ParquetLayout(file);
    if (!columns.every((column) => encoderOf(column, layout.leaf(column.name)?.type))) return undefined;
    for (const group of layout.groups) {
      if (unpackedSizeOf(group) > MAX_GROUP_BYTES) return undefined;
      rows += group.rows;
      pieces.push(async (copy) => {
        const chunks = columns.map((column) => ({ column, chunk: layout.flatChunk(group, column.name) }));
        const options = { bytes: group.rows * ROW_BYTES, signal };
        let copied = 0;
        for (let from = 0; from < group.rows;) {
          const { memory, size, next } = await runJob(job, { chunks, from, memory: spare.pop() }, options);
          copied += await copy(messagesOf(Buffer.from(memory, 0, size)));
          spare.push(memory);
          from = next;
        }
        return copied;
      });
    }
  }
  return { format: 'binary', rows, pieces };
}

function* messagesOf(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += MESSAGE_BYTES) yield bytes.subarray(at, at + MESSAGE_BYTES);
}
