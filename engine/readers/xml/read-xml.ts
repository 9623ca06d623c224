import { nestedTooDeeply } from '../limits.js';
import type { Reading } from '../reading.js';
import { TextWindow } from '../text/text-window.js';
import { convertBlock, type Block, type ConvertedBlock } from './convert-block.js';
import { ConverterThreads } from './converter-threads.js';
import { entityBomb } from './entities.js';
import { XmlSplitter } from './xml-splitter.js';

/** Up to here, starting threads takes longer than the work. */
const INLINE_BYTES = 3 * 2 ** 20;

interface Job {
  block: Block;
  bytes: Buffer;
  lines: number[];
}

/** This thread finds the records. In a large file, others turn them into JSON meanwhile. */
export async function readXml(reading: Reading): Promise<void> {
  const window = new TextWindow(reading);
  const splitter = new XmlSplitter(reading, window);
  const underWay: [Job, Promise<ConvertedBlock>][] = [];
  let threads: ConverterThreads | undefined;
  let size = 0;
  try {
    await window.scan(async () => {
      const { block, lines, taken } = splitter.takeRecords();
      const job = { block, lines, bytes: window.bytes };
      if ((size += taken) > INLINE_BYTES && ConverterThreads.available) threads ??= new ConverterThreads();
      if (!threads) addRecords(reading, job, convertBlock(block));
      else if (lines.length > 0) underWay.push([job, threads.convert(block)]);
      const room = window.last || taken > INLINE_BYTES ? 0 : (threads?.capacity ?? 0);
      for (const [earlier, converted] of underWay.splice(0, underWay.length - room)) {
        addRecords(reading, earlier, await converted);
      }
      return taken;
    });
  } finally {
    await threads?.close();
  }
}

function addRecords({ sink, file }: Reading, { block, bytes, lines }: Job, converted: ConvertedBlock): void {
  for (const [index, line] of lines.entries()) {
    const [start, end] = [block.starts[index]!, block.ends[index]!];
    const fault = converted.faults.get(index);
    if (fault?.kind === 'deep') throw nestedTooDeeply(`${file.path} line ${line}`);
    if (fault?.kind === 'bomb') throw entityBomb(`${file.path} line ${line}`);
    if (fault) sink.reject(line, bytes, start, end, fault.reason);
    else
      sink.add(line, bytes, start, end, converted.json.subarray(converted.ends[index - 1] ?? 0, converted.ends[index]));
  }
}
