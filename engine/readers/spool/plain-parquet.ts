import { closeSync, openSync, writeFileSync } from 'node:fs';
import { ByteBuilder } from './byte-builder.js';
import { i32, i64, list, string, struct, type Encoded } from './thrift.js';

const PHYSICAL_TYPES = { int32: 1, int64: 2, text: 6 };
const MAGIC = Buffer.from('PAR1');
const [REQUIRED, UTF8, DATA_PAGE, PLAIN, UNCOMPRESSED, RLE] = [0, 0, 0, 0, 0, 3];

/**
 * Writes Parquet at its simplest: no nulls, no nesting, no compression. A value is its bytes, after their length if it
 * is text. This is the cheapest way to hand bytes to DuckDB: its appender takes a call for each value, its CSV reader
 * would scan every byte again, and Parquet libraries want a JavaScript value for each cell.
 */
export class PlainParquet<Name extends string> {
  /** The values of the row group in hand. */
  readonly columns: Record<Name, ByteBuilder>;
  private readonly names: Name[];
  private readonly groups: Encoded[] = [];
  private readonly descriptor: number;
  private offset = 0;
  private rows = 0;

  constructor(
    path: string,
    private readonly types: Record<Name, keyof typeof PHYSICAL_TYPES>,
  ) {
    this.names = Object.keys(types) as Name[];
    this.columns = Object.fromEntries(this.names.map((name) => [name, new ByteBuilder()])) as typeof this.columns;
    this.descriptor = openSync(path, 'w');
    this.write(MAGIC);
  }

  /** Writes the columns, which hold `rows` values each, and empties them. Returns the group's size in bytes. */
  writeGroup(rows: number): number {
    const start = this.offset;
    const chunks = this.names.map((name) => this.writeChunk(name, rows));
    this.groups.push(struct({ 1: list(chunks), 2: i64(this.offset - start), 3: i64(rows) }));
    this.rows += rows;
    return this.offset - start;
  }

  writeFooter(): void {
    const leaves = this.names.map((name) =>
      struct({
        1: i32(PHYSICAL_TYPES[this.types[name]]),
        3: i32(REQUIRED),
        4: string(name),
        6: this.types[name] === 'text' ? i32(UTF8) : undefined,
      }),
    );
    const root = struct({ 4: string('schema'), 5: i32(leaves.length) });
    const { bytes } = struct({ 1: i32(1), 2: list([root, ...leaves]), 3: i64(this.rows), 4: list(this.groups) });
    const footer = new ByteBuilder();
    footer.append(Buffer.from(bytes));
    footer.uint32(bytes.length);
    footer.append(MAGIC);
    this.write(footer.view());
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private writeChunk(name: Name, rows: number): Encoded {
    const values = this.columns[name];
    const start = this.offset;
    const page = struct({ 1: i32(rows), 2: i32(PLAIN), 3: i32(RLE), 4: i32(RLE) });
    this.write(Buffer.from(struct({ 1: i32(DATA_PAGE), 2: i32(values.length), 3: i32(values.length), 5: page }).bytes));
    this.write(values.view());
    values.clear();
    const size = i64(this.offset - start);
    const metadata = struct({
      1: i32(PHYSICAL_TYPES[this.types[name]]),
      2: list([i32(PLAIN)]),
      3: list([string(name)]),
      4: i32(UNCOMPRESSED),
      5: i64(rows),
      6: size,
      7: size,
      9: i64(start),
    });
    return struct({ 2: i64(start), 3: metadata });
  }

  private write(bytes: Buffer): void {
    writeFileSync(this.descriptor, bytes);
    this.offset += bytes.length;
  }
}
