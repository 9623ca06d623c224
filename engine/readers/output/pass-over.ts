import { isDeepStrictEqual } from 'node:util';
import { ParquetLayout } from '../../parquet/layout.js';
import { ColumnMemory, readValues, type Values } from '../../parquet/read-values.js';
import { NOT_PASSED } from '../bronze.js';
import type { BronzeWriter, Origin } from './bronze-writer.js';
import type { Fields } from './fields.js';

// Most of an export is what it was the last time, in the same order. Those records need not be written and compared.

/** A stored file whose records a new one may repeat. */
export interface KnownFile {
  id: number;
  /** The local bronze file that has it. */
  part: string;
  header: string[];
  /** For each of its records in turn, `1` if a record with the same text counts as unchanged. */
  held: string;
}

/** How many stored records may be passed in the search for a new one. */
const LOOK_AHEAD = 64;
const NOTHING = new Uint8Array();

/**
 * Writes a file's records, except those that equal the next few of a known file. For each stored record that none has
 * equalled, it writes a row `NOT_PASSED`. What is left on both sides is for the general comparison.
 */
export class PassOver {
  passed = 0;
  private readonly groups: Generator<StoredGroup>;
  private group?: StoredGroup;
  private following?: StoredGroup;
  private index = 0;
  private isPassing = false;
  private header?: string[];
  private hasSameHeader = false;

  constructor(
    private readonly writer: BronzeWriter,
    private readonly known: KnownFile,
    private readonly own: Origin,
  ) {
    this.groups = storedGroups(known);
    [this.group, this.following] = [this.groups.next().value, this.groups.next().value] as StoredGroup[];
  }

  start(origin: Origin, record: number, line: number, bytes: Uint8Array, start: number, end: number): void {
    if (origin.header !== this.header)
      this.hasSameHeader = isDeepStrictEqual((this.header = origin.header), this.known.header);
    this.isPassing = record > 0 && this.hasSameHeader && this.takeEqual(bytes, start, end);
    if (this.isPassing) this.passed++;
    else this.writer.start(origin, record, line, bytes, start, end);
  }

  end(origin: Origin, error: string, parsed?: Uint8Array | Fields): void {
    if (!this.isPassing) this.writer.end(origin, error, parsed);
  }

  finish(): void {
    while (this.group) this.advance(false);
  }

  private takeEqual(bytes: Uint8Array, start: number, end: number): boolean {
    let { group, index } = this;
    for (let ahead = 0; group && ahead < LOOK_AHEAD; ahead++, index++) {
      if (index === group.records.length) [group, index] = [group === this.group ? this.following : undefined, 0];
      if (!group || !isEqual(group, index, bytes, start, end) || this.known.held[group.records[index]! - 1] !== '1')
        continue;
      for (; ahead > 0; ahead--) this.advance(false);
      this.advance(true);
      return true;
    }
    return false;
  }

  private advance(isEqualled: boolean): void {
    const { records } = this.group!;
    if (!isEqualled && records[this.index]) {
      this.writer.start(this.own, 0, records[this.index]!, NOTHING, 0, 0);
      this.writer.end(this.own, NOT_PASSED);
    }
    if (++this.index < records.length) return;
    [this.group, this.following, this.index] = [this.following, this.groups.next().value as StoredGroup | undefined, 0];
  }
}

interface StoredGroup {
  /** Each row's number in the known file, or 0 if it is no record of that. */
  records: Uint32Array;
  raw: Values;
}

/** Only the last two groups that it has given are valid. */
function* storedGroups({ id, part }: KnownFile): Generator<StoredGroup> {
  const layout = new ParquetLayout(part);
  const memories = [new ColumnMemory(), new ColumnMemory(), new ColumnMemory()];
  for (const [number, group] of layout.groups.filter(({ rows }) => rows).entries()) {
    const { view, starts } = readValues(layout.flatChunk(group, '_row'), memories[2]!);
    const records = new Uint32Array(starts.length);
    for (let row = 0; row < starts.length; row++)
      if (view.getUint32(starts[row]! + 4, true) === id) records[row] = view.getUint32(starts[row]!, true);
    yield { records, raw: readValues(layout.flatChunk(group, '_raw'), memories[number % 2]!) };
  }
}

function isEqual({ raw }: StoredGroup, index: number, bytes: Uint8Array, start: number, end: number): boolean {
  const at = raw.starts[index]!;
  if (at === -1 || raw.view.getInt32(at, true) !== end - start) return false;
  const stored = raw.bytes;
  for (let from = at + 4; start < end;) if (stored[from++] !== bytes[start++]) return false;
  return true;
}
