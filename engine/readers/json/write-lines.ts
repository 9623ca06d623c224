import type { InputFile } from '../bronze.js';
import { MAX_DEPTH } from '../limits.js';
import { BronzeWriter } from '../output/bronze-writer.js';
import { RecordSink } from '../output/record-sink.js';
import { TOO_DEEP, ValueScanner } from './value-scanner.js';

const LINE_FEED = 0x0a;

/**
 * Writes a stream of JSON lines to the bronze file `out`, and returns their number. They come from Starlift's own readers
 * of databases, so unlike a file they need neither a copy on disk nor a check of their syntax.
 */
export async function writeLines(
  chunks: AsyncIterable<Buffer>,
  file: Pick<InputFile, 'id' | 'path'>,
  out: string,
  onProgress: (records: number) => void,
): Promise<number> {
  const writer = new BronzeWriter(out);
  const sink = new RecordSink(writer, { ...file, localPath: '', size: 0 }, {});
  const scanner = new ValueScanner();
  try {
    let rest: Buffer[] = [];
    for await (const chunk of chunks) {
      if (!chunk.includes(LINE_FEED)) {
        rest.push(chunk);
        continue;
      }
      // A view of its own, since the sink remembers which buffers it has checked.
      const bytes = rest.length ? Buffer.concat([...rest, chunk]) : chunk.subarray();
      let start = 0;
      for (let end = bytes.indexOf(LINE_FEED); end >= 0; start = end + 1, end = bytes.indexOf(LINE_FEED, start)) {
        if (end - start > 2 * MAX_DEPTH && scanner.scan(bytes, start) === TOO_DEEP)
          sink.reject(sink.count + 1, bytes, start, end, `The record is nested more than ${MAX_DEPTH} levels deep.`);
        else sink.add(sink.count + 1, bytes, start, end);
      }
      rest = start < bytes.length ? [bytes.subarray(start)] : [];
      onProgress(sink.count);
    }
    if (rest.length) throw new Error(`${file.path}: the read ended in the middle of a row.`);
    await writer.finish();
    return sink.count;
  } finally {
    await writer.close();
  }
}
