import type { LeafColumn } from '../../parquet/leaf-column.js';
import { ODD, type Cursor, type Sink } from './cursor.js';
import { ObjectReader, type Want } from './object-reader.js';

/** Where a value stands in its column. */
export interface Place {
  /** The definition level that says that it is null. */
  level: number;
  /** The number of lists around it. */
  lists: number;
  /** A null here needs the column's rules. */
  refusesNull?: boolean;
}

function endEntries(leaves: LeafColumn[], repetition: number, definition: number): true {
  for (let index = 0; index < leaves.length; index++) leaves[index]!.endEntry(repetition, definition);
  return true;
}

export class ListSink implements Sink {
  readonly leaves: LeafColumn[];

  constructor(
    private readonly cursor: Cursor,
    private readonly place: Place,
    private readonly item: Sink,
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
      // A single value is a list of one.
      if (!cursor.isEmpty(at)) return item.read(at, repetition);
      return this.absent(repetition) ? cursor.afterEmpty(at) : ODD;
    }
    at = cursor.skipSpace(at + 1);
    if (bytes[at] === 0x5d) endEntries(this.leaves, repetition, this.place.level + 1);
    for (; bytes[at] !== 0x5d; repetition = this.place.lists + 1) {
      if (at >= cursor.end || (at = item.read(at, repetition)) === ODD) return ODD;
      at = cursor.skipSpace(at);
      if (bytes[at] === 0x2c) at = cursor.skipSpace(at + 1);
    }
    return at + 1;
  }
}

export class StructSink implements Sink {
  readonly leaves: LeafColumn[];
  private readonly object: ObjectReader;

  constructor(
    private readonly cursor: Cursor,
    private readonly place: Place,
    fields: Want[],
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
    return cursor.isEmpty(at) && this.absent(repetition) ? cursor.afterEmpty(at) : ODD;
  }
}
