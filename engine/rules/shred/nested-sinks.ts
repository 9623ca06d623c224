import type { LeafColumn } from '../../parquet/leaf-column.js';
import { GIVE_UP, type Cursor, type ColumnSink } from './cursor.js';
import { ObjectReader, type WantedKey } from './object-reader.js';

/** How deeply a value is nested in its column, in Parquet's terms. */
export interface Nesting {
  /** The definition level that marks the value as null. */
  level: number;
  /** The number of lists that enclose the value. */
  lists: number;
  /** Whether a null sends the record to the slow path, because the column is required or has a default. */
  refusesNull?: boolean;
}

function endEntries(leaves: LeafColumn[], repetition: number, definition: number): true {
  for (let index = 0; index < leaves.length; index++) leaves[index]!.endEntry(repetition, definition);
  return true;
}

export class ListSink implements ColumnSink {
  readonly leaves: LeafColumn[];

  constructor(
    private readonly cursor: Cursor,
    private readonly place: Nesting,
    private readonly item: ColumnSink,
  ) {
    this.leaves = item.leaves;
  }

  absent(repetition: number): boolean {
    return !this.place.refusesNull && endEntries(this.leaves, repetition, this.place.level);
  }

  read(at: number, repetition: number): number {
    const { cursor, item } = this;
    const { bytes } = cursor;
    if (bytes[at] !== 0x5b) {
      // A single value is a list of one, unless values are exact.
      if (!cursor.isEmpty(at)) return cursor.isExact ? GIVE_UP : item.read(at, repetition);
      return this.absent(repetition) ? cursor.afterEmpty(at) : GIVE_UP;
    }
    at = cursor.skipSpace(at + 1);
    if (bytes[at] === 0x5d) endEntries(this.leaves, repetition, this.place.level + 1);
    for (; bytes[at] !== 0x5d; repetition = this.place.lists + 1) {
      if (at >= cursor.end || (at = item.read(at, repetition)) === GIVE_UP) return GIVE_UP;
      at = cursor.skipSpace(at);
      if (bytes[at] === 0x2c) at = cursor.skipSpace(at + 1);
    }
    return at + 1;
  }
}

export class StructSink implements ColumnSink {
  readonly leaves: LeafColumn[];
  private readonly object: ObjectReader;

  constructor(
    private readonly cursor: Cursor,
    private readonly place: Nesting,
    fields: WantedKey[],
  ) {
    this.leaves = fields.flatMap(({ sink }) => sink.leaves);
    this.object = new ObjectReader(cursor, fields);
  }

  absent(repetition: number): boolean {
    return !this.place.refusesNull && endEntries(this.leaves, repetition, this.place.level);
  }

  read(at: number, repetition: number): number {
    const { cursor } = this;
    if (cursor.bytes[at] === 0x7b) return this.object.readObject(at, repetition);
    return cursor.isEmpty(at) && this.absent(repetition) ? cursor.afterEmpty(at) : GIVE_UP;
  }
}
