import { ByteBuilder } from '../../parquet/byte-builder.js';

/** The fields of a table's row. */
export interface Fields {
  /** Writes the first `count` fields, each preceded by its length in four bytes. */
  copyFields(count: number, into: ByteBuilder): void;
}

const scratch = new ByteBuilder();

function bytesOf(fields: Fields, count: number): Buffer {
  scratch.clear();
  fields.copyFields(count, scratch);
  return scratch.view();
}

export function fieldsOf(cells: string[]): Fields {
  return {
    copyFields(count, into) {
      for (let column = 0; column < count; column++) into.sizedText(cells[column] ?? '');
    },
  };
}

export function cellsOf(fields: Fields, count: number): string[] {
  const bytes = bytesOf(fields, count);
  let at = 0;
  return Array.from({ length: count }, () => bytes.toString('utf8', at + 4, (at += 4 + bytes.readUInt32LE(at))));
}

/** A copy of the fields that outlives the row, since a scanner overwrites them with its next one. */
export function copyOfFields(fields: Fields, count: number): Fields {
  const bytes = Buffer.from(bytesOf(fields, count));
  return { copyFields: (_, into) => into.append(bytes) };
}
