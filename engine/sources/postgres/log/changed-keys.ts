// Reads the messages of pgoutput, in version 1 of its protocol, and keeps only the keys.
// See "Logical Replication Message Formats" in the Postgres manual.
import { threshold } from '../../../tuning.js';
import type { RowSink } from '../copy-out.js';

export interface Tracked {
  parts: number[];
  key: string[];
  since: bigint;
  /** Each key as JSON. Absent once the table has to be read whole. */
  keys?: Set<string>;
}

/** A binary COPY starts with a header, and each row with its number of fields and the length of the first. */
const HEADER_BYTES = 19;
const ROW_HEADER_BYTES = 6;

export class ChangedKeys implements RowSink {
  /** Where the commit of the first transaction starts that the snapshot does not see. */
  firstUnseen?: bigint;
  private readonly mostKeys = threshold('STARLIFT_MOST_CHANGED_KEYS', 200_000);
  /** For each relation, the tables that it is part of, and the places of their keys among its columns. */
  private readonly relations = new Map<number, { table: Tracked; places: number[] }[]>();
  /** Where the current transaction's commit starts. Absent if the snapshot does not see it. */
  private commit?: bigint;
  private headerBytes = HEADER_BYTES;
  private row: Buffer = Buffer.alloc(0);
  private at = 0;

  constructor(
    private readonly tables: Tracked[],
    private readonly isSeen: (xid: number) => boolean,
  ) {}

  add(row: Buffer): boolean {
    [this.row, this.at, this.headerBytes] = [row, this.headerBytes + ROW_HEADER_BYTES, 0];
    const kind = this.at < row.length ? this.letter() : '';
    if (kind === 'B') this.begin();
    else if (kind === 'R') this.relation();
    else if (kind === 'T') this.truncate();
    else if (kind === 'I' || kind === 'U' || kind === 'D') this.change();
    return false;
  }

  take(): undefined {}

  private begin(): void {
    const commit = this.row.readBigUInt64BE(this.skip(16));
    this.commit = this.isSeen(this.int32()) ? commit : undefined;
    if (!this.commit) this.firstUnseen ??= commit;
  }

  private relation(): void {
    const id = this.int32();
    // Its schema, its name and its kind of replica identity.
    this.name();
    this.name();
    this.skip(1);
    const identity = Array.from({ length: this.int16() }, () => {
      const [flags, name] = [this.row[this.skip(1)]!, this.name()];
      this.skip(8);
      return flags & 1 ? name : undefined;
    });
    const tables = this.tables.filter(({ parts }) => parts.includes(id));
    this.relations.set(
      id,
      tables.map((table) => ({ table, places: table.key.map((name) => identity.indexOf(name)) })),
    );
  }

  private truncate(): void {
    const count = this.int32();
    this.skip(1);
    for (let index = 0; index < count; index++) for (const { table } of this.affected()) table.keys = undefined;
  }

  /** An update has its old key first if that has changed, or is stored out of line and so is left out of the new row. */
  private change(): void {
    const affected = this.affected();
    let old: (string | null | undefined)[] = [];
    while (affected.length && this.at < this.row.length) {
      this.skip(1);
      const values = Array.from({ length: this.int16() }, (_, place) => {
        const kind = this.letter();
        if (kind !== 't') return kind === 'u' ? old[place] : null;
        const start = this.skip(this.int32());
        return affected.some(({ places }) => places.includes(place)) ? this.row.toString('utf8', start, this.at) : '';
      });
      for (const { table, places } of affected) {
        const key = places.map((place) => values[place]);
        table.keys?.add(JSON.stringify(key));
        // A key may be null, or may have been outside the replica identity at the time.
        if (key.some((value) => typeof value !== 'string') || (table.keys?.size ?? 0) > this.mostKeys)
          table.keys = undefined;
      }
      old = values;
    }
  }

  /** Reads a relation's id, and gives its tables for which the current transaction is news. */
  private affected() {
    const tables = this.relations.get(this.int32()) ?? [];
    return tables.filter(({ table }) => table.keys && this.commit && this.commit >= table.since);
  }

  /** Returns where the skipped bytes start. */
  private skip(bytes: number): number {
    return (this.at += bytes) - bytes;
  }

  private letter(): string {
    return String.fromCharCode(this.row[this.skip(1)]!);
  }

  private int16(): number {
    return this.row.readUInt16BE(this.skip(2));
  }

  private int32(): number {
    return this.row.readUInt32BE(this.skip(4));
  }

  private name(): string {
    const end = this.row.indexOf(0, this.at);
    return this.row.toString('utf8', this.skip(end + 1 - this.at), end);
  }
}
