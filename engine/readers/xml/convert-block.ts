import { ByteBuilder } from '../../parquet/byte-builder.js';
import type { Entities } from './entities.js';
import { parseRecord, type XmlFault } from './parse-record.js';
import { QuickConverter } from './quick-converter.js';

/** Some of a file's records. Blocks and their results are plain data, so that they can pass between threads. */
export interface Block {
  bytes: Uint8Array;
  starts: number[];
  ends: number[];
  entities: Entities;
}

export interface ConvertedBlock {
  /** Each record's JSON, one after another, and where each ends. */
  json: Uint8Array;
  ends: number[];
  /** By the record's place in the block. */
  faults: Map<number, XmlFault>;
}

/** Declared entities may make a block this many times as large, and no more. */
const MAX_GROWTH = 20;

const quick = new QuickConverter();
const json = new ByteBuilder();

/** The result's `json` is overwritten by the next call. */
export function convertBlock(block: Block): ConvertedBlock {
  const bytes = Buffer.from(block.bytes.buffer, block.bytes.byteOffset, block.bytes.length);
  const faults = new Map<number, XmlFault>();
  const ends: number[] = [];
  json.clear();
  for (const [index, start] of block.starts.entries()) {
    const end = block.ends[index]!;
    if (!quick.convert(bytes, start, end, json)) {
      const parsed = parseRecord(bytes.toString('utf8', start, end), block.entities);
      if (typeof parsed === 'string') json.text(parsed);
      else faults.set(index, parsed);
    }
    if (json.length > MAX_GROWTH * Math.max(bytes.length, 2 ** 20)) faults.set(index, { kind: 'bomb', reason: '' });
    ends.push(json.length);
    if (faults.get(index)?.kind === 'bomb') break;
  }
  return { json: json.view(), ends, faults };
}
