import { DictionaryColumn } from '../../parquet/column-writers.js';
import { damaged } from '../../parquet/layout.js';
import { LeafColumn } from '../../parquet/leaf-column.js';
import type { Page } from '../../parquet/page.js';
import type { Values } from '../../parquet/read-values.js';
import { MAX_UNDECLARED } from '../drift.js';
import { parseJsonRecord } from '../json/parse-record.js';
import { jsonPathOf, RecordPicker } from '../json/pick-columns.js';
import { exemptsLacking, MISFITS, type ColumnPlan } from '../plan.js';
import { Cursor, type ColumnSink } from './cursor.js';
import type { FieldPlaces } from './field-places.js';
import { sinkOf, type OutputForm } from './lay-out.js';
import type { LeafSink } from './leaf-sink.js';
import { ObjectReader, WantedKey } from './object-reader.js';

/** Counts and drift for the records of one file that the shredder has accepted. */
export interface FileTally {
  id: number;
  /** In an array, because `DictionaryColumn` recognises a repeated value by the array's identity. */
  path: [string];
  records: number;
  /** By column, the number of records without its key. */
  lacking: number[];
  undeclared: string[];
}

/**
 * The fast path of the rules. To shred a record is to split it into Parquet columns in one pass over its bytes, without
 * SQL and without building objects. A record that is broken, has an unusual shape, or has a value that needs a rule's
 * judgement is refused, and left to the slow path: `pickRemaining` and the SQL rules.
 */
export class Shredder {
  /** By column, how often its default was used. */
  readonly defaults: number[];
  /** The records, and their size, since the last `takePages`. */
  rows = 0;
  size = 0;
  private readonly cursor: Cursor;
  private readonly undeclared = new Set<string>();
  private readonly root: ObjectReader;
  private readonly sinks: ColumnSink[];
  private readonly leaves: LeafColumn[];
  private readonly row = new LeafColumn({ physical: 'INT64' }, 1);
  private readonly file = new DictionaryColumn('text');
  private readonly line = new LeafColumn({ physical: 'INT64' }, 1);

  constructor(
    private readonly columns: ColumnPlan[],
    form: OutputForm,
  ) {
    this.cursor = new Cursor(columns.some(({ exactKey }) => exactKey));
    const wants = columns.map((column) => {
      const { exactKey, from, index } = column;
      const path = exactKey ? [exactKey] : jsonPathOf(column);
      const want = new WantedKey(path, sinkOf(this.cursor, column, form), from !== undefined, index);
      return Object.assign(want, { isLiteral: !!exactKey, refusesLacking: exemptsLacking(column) });
    });
    this.root = new ObjectReader(this.cursor, wants, this.cursor.isExact ? new RegExp(`^(?!${MISFITS}$)`) : undefined);
    this.sinks = wants.map(({ sink }) => sink);
    this.leaves = this.sinks.flatMap((sink) => sink.leaves);
    this.defaults = columns.map(() => 0);
  }

  /** Adds the record whose JSON is at `at` in `texts`. Returns false, and adds nothing, if it needs the slow path. */
  addObject(texts: Values, at: number, isXml: boolean, file: FileTally, record: number, line: number): boolean {
    const { cursor } = this;
    const start = at + 4;
    cursor.bytes = texts.bytes;
    cursor.view = texts.view;
    cursor.end = start + texts.view.getInt32(at, true);
    cursor.isXml = isXml;
    const accepted = texts.bytes[start] === 0x7b && this.root.readObject(start, 0) === cursor.end;
    if (accepted && cursor.newKeys.length) this.findUndeclared(start, file);
    return this.settle(accepted, file, record, line);
  }

  /** As `addObject`, for the CSV record whose fields begin at `first` in `fields`. No column may be nested. */
  addFields(
    fields: Values,
    first: number,
    places: FieldPlaces,
    file: FileTally,
    record: number,
    line: number,
  ): boolean {
    const { cursor, sinks } = this;
    cursor.bytes = fields.bytes;
    cursor.view = fields.view;
    let accepted = true;
    for (let index = 0; accepted && index < sinks.length; index++) {
      const sink = sinks[index] as LeafSink;
      const at = places.startOf(index, fields, first);
      accepted = at === -1 ? sink.absent(0) : sink.readField(at, places.takesFraction(fields, at));
    }
    return this.settle(accepted, file, record, line);
  }

  private settle(accepted: boolean, file: FileTally, record: number, line: number): boolean {
    const { cursor, leaves } = this;
    if (accepted) {
      this.size = 0;
      for (let index = 0; index < leaves.length; index++) this.size += leaves[index]!.keep();
      this.addProvenance(file, record, line);
    } else {
      for (const leaf of leaves) leaf.takeBack();
      cursor.newKeys.length = 0;
    }
    drain(cursor.lacking, accepted ? file.lacking : undefined);
    drain(cursor.defaulted, accepted ? this.defaults : undefined);
    return accepted;
  }

  takePages(): Page[][] {
    this.rows = this.size = 0;
    return [...this.leaves, this.row, this.file, this.line].map((column) => column.takePages());
  }

  private addProvenance(file: FileTally, record: number, line: number): void {
    this.row.int32(record);
    this.row.int32(file.id);
    this.row.endEntry(0, 1);
    this.file.add(file.path);
    this.line.int64(line);
    this.line.endEntry(0, 1);
    this.rows++;
    file.records++;
  }

  /**
   * Lists undeclared keys with the slow path's `RecordPicker`, so that both paths report the same drift. This runs only
   * for a record with a key that has not been seen before.
   */
  private findUndeclared(start: number, file: FileTally): void {
    const { bytes, end, isXml, newKeys } = this.cursor;
    for (const key of newKeys.splice(0)) key.isNew = false;
    if (this.undeclared.size > MAX_UNDECLARED) return;
    const record = parseJsonRecord(bytes.toString('utf8', start, end));
    if (typeof record === 'string') throw damaged(`The bronze of ${file.path[0]}`, record);
    const picker = new RecordPicker(record, isXml, file.path[0]);
    for (const column of this.columns) picker.pick(column);
    for (const name of picker.undeclared()) {
      if (!this.undeclared.has(name) && this.undeclared.size <= MAX_UNDECLARED) file.undeclared.push(name);
      this.undeclared.add(name);
    }
  }
}

/** Empties a list of column indexes, and adds one to the count of each, if `counts` is given. */
function drain(columns: number[], counts?: number[]): void {
  while (columns.length > 0) {
    const column = columns.pop()!;
    if (counts) counts[column] = (counts[column] ?? 0) + 1;
  }
}
