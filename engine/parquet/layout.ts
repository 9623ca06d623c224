import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { parquetMetadata } from 'hyparquet/src/metadata.js';
import type { ColumnMetaData, SchemaElement } from 'hyparquet/src/types.js';
import { DataError, messageOf } from '../errors.js';
import { ByteBuilder } from './byte-builder.js';
import { CODECS, ENCODINGS, type Chunk, type RowGroup } from './footer.js';

/**
 * Where and how one row group of a scalar or list-of-scalars column is stored, as plain data that can pass to a thread.
 */
export interface FlatChunk extends Chunk {
  path: string;
  rows: number;
  type: string;
  required: boolean;
  isList: boolean;
}

/** What a Parquet file's footer says. */
export class ParquetLayout {
  readonly groups: RowGroup[];
  /** In the order of a row group's chunks. */
  readonly leaves: (SchemaElement & { path: string[] })[];

  constructor(private readonly path: string) {
    const { size } = statSync(path);
    try {
      const footerSize = readBytes(path, size - 8, 4).readUInt32LE() + 8;
      const { schema, row_groups } = parquetMetadata(readBytes(path, size - footerSize, Math.min(size, footerSize)));
      const chunks = row_groups.map(({ columns }) => columns.map((column) => column.meta_data!));
      this.groups = row_groups.map(({ num_rows }, at) => ({
        rows: Number(num_rows),
        chunks: chunks[at]!.map(chunkOf),
      }));
      this.leaves = schema
        .filter((element) => element.type && !element.num_children)
        .map((element, at) => ({ ...element, path: chunks[0]?.[at]!.path_in_schema ?? [] }));
    } catch (cause) {
      throw damaged(path, cause);
    }
  }

  /** The description of a column's first leaf. */
  leaf(name: string): ParquetLayout['leaves'][number] | undefined {
    return this.leaves.find(({ path }) => path[0] === name);
  }

  flatChunk({ rows, chunks }: RowGroup, name: string): FlatChunk {
    const leaf = this.leaf(name)!;
    const required = leaf.repetition_type === 'REQUIRED';
    return {
      ...chunks[this.leaves.indexOf(leaf)]!,
      path: this.path,
      rows,
      type: leaf.type!,
      required,
      isList: leaf.path.length > 1,
    };
  }
}

/** Reads a range of a file. The result is a view of `memory`, whose earlier content is overwritten. */
export function readBytes(path: string, position: number, length: number, memory = new ByteBuilder()): Buffer {
  memory.clear();
  const bytes = memory.reserve(length).subarray(0, length);
  const descriptor = openSync(path, 'r');
  try {
    if (readSync(descriptor, bytes, 0, length, position) < length) throw new Error('it is cut off');
  } finally {
    closeSync(descriptor);
  }
  return bytes;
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

/** Turns a decoding error into a DataError. A file system error stays as it is, so that it is retried. */
export function damaged(path: string, cause: unknown): unknown {
  if (cause instanceof Error && 'syscall' in cause) return cause;
  return new DataError(`${path} is damaged (${messageOf(cause)}).\nPut back a whole copy of it.`, { cause });
}
