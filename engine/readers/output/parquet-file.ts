import { closeSync, openSync, writeFileSync } from 'node:fs';
import { compress, compressSync } from 'snappy';
import { ByteBuilder } from './byte-builder.js';
import type { ColumnWriter, Page } from './column-writers.js';
import { binary, i32, i64, list, string, struct, type Encoded } from './thrift.js';

// The numbers here, and those of the fields below, are from parquet.thrift in apache/parquet-format.
const [INT64, BYTE_ARRAY] = [2, 6];
const [REQUIRED, OPTIONAL, REPEATED] = [0, 1, 2];
const [UTF8, LIST] = [0, 3];
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];
const [PLAIN, RLE, RLE_DICTIONARY] = [0, 3, 8];
const SNAPPY = 1;
const MAGIC = Buffer.from('PAR1');

/** With more row groups than this in the thread pool, the calling thread does the work, which slows it to their pace. */
const MAX_GROUPS_UNDER_WAY = 3;
/** A smaller page is not worth the trip to the thread pool. */
const SMALL_PAGE_BYTES = 2 ** 16;

type PackedPage = Page & { packed: Buffer; size: number };

/**
 * Writes Parquet from columns that are already bytes. Handing the records to DuckDB instead takes up to twice the CPU
 * and three times the memory, and Parquet libraries for Node want a JavaScript value for each cell.
 */
export class ParquetFile {
  private readonly descriptor: number;
  private readonly groups: Encoded[] = [];
  private written: Promise<void> = Promise.resolve();
  private underWay = 0;
  private offset = 0;
  private rows = 0;

  constructor(
    path: string,
    private readonly columns: Record<string, ColumnWriter>,
  ) {
    this.descriptor = openSync(path, 'w');
    this.write(MAGIC);
  }

  /** Takes the `rows` values that each column holds. They reach the file later; a failure comes out of `finish`. */
  addGroup(rows: number): void {
    const inPool = ++this.underWay <= MAX_GROUPS_UNDER_WAY;
    const pack = async (page: Page): Promise<PackedPage> => {
      const bytes = page.body.view();
      const packed = inPool && bytes.length > SMALL_PAGE_BYTES ? await compress(bytes) : compressSync(bytes);
      page.release();
      return { ...page, packed, size: bytes.length };
    };
    const chunks = Promise.all(Object.values(this.columns).map((column) => Promise.all(column.takePages().map(pack))));
    this.written = Promise.all([chunks, this.written]).then(([pages]) => this.writeGroup(rows, pages));
    this.written.catch(() => {});
  }

  async finish(): Promise<void> {
    await this.written;
    const columns = Object.entries(this.columns);
    const schema = [struct({ 4: string('bronze'), 5: i32(columns.length) }), ...columns.flatMap(schemaOf)];
    const orders = list(columns.map(() => struct({ 1: struct({}) })));
    const { bytes } = struct({
      1: i32(1),
      2: list(schema),
      3: i64(this.rows),
      4: list(this.groups),
      6: string('starlift'),
      7: orders,
    });
    const footer = new ByteBuilder();
    footer.append(bytes);
    footer.uint32(bytes.length);
    footer.append(MAGIC);
    this.write(footer.view());
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.written]);
    closeSync(this.descriptor);
  }

  private writeGroup(rows: number, pages: PackedPage[][]): void {
    const chunks = Object.entries(this.columns).map(([name, column], i) => this.writeChunk(name, column, pages[i]!));
    const size = pages.flat().reduce((sum, page) => sum + page.size, 0);
    this.groups.push(struct({ 1: list(chunks), 2: i64(size), 3: i64(rows) }));
    this.rows += rows;
    this.underWay--;
  }

  /** `pages` are one data page, after a dictionary or alone. */
  private writeChunk(name: string, { shape }: ColumnWriter, pages: PackedPage[]): Encoded {
    const data = pages.at(-1)!;
    const encoding = pages.length > 1 ? RLE_DICTIONARY : PLAIN;
    const start = this.offset;
    let [dataStart, unpacked] = [0, 0];
    for (const page of pages) {
      const { bytes: header } = struct({
        1: i32(page === data ? DATA_PAGE : DICTIONARY_PAGE),
        2: i32(page.size),
        3: i32(page.packed.length),
        5: page === data ? struct({ 1: i32(page.values), 2: i32(encoding), 3: i32(RLE), 4: i32(RLE) }) : undefined,
        7: page === data ? undefined : struct({ 1: i32(page.values), 2: i32(PLAIN) }),
      });
      dataStart = this.offset;
      unpacked += header.length + page.size;
      this.write(header);
      this.write(page.packed);
    }
    const metadata = struct({
      1: i32(shape === 'bigint' ? INT64 : BYTE_ARRAY),
      2: list([...new Set([PLAIN, RLE, encoding])].map(i32)),
      3: list((shape === 'list' ? [name, 'list', 'element'] : [name]).map(string)),
      4: i32(SNAPPY),
      5: i64(data.values),
      6: i64(unpacked),
      7: i64(this.offset - start),
      9: i64(dataStart),
      11: dataStart > start ? i64(start) : undefined,
      12: data.range && struct({ 3: i64(0), 5: binary(data.range.max), 6: binary(data.range.min) }),
    });
    return struct({ 2: i64(0), 3: metadata });
  }

  private write(bytes: Uint8Array): void {
    writeFileSync(this.descriptor, bytes);
    this.offset += bytes.length;
  }
}

function schemaOf([name, { shape }]: [string, ColumnWriter]): Encoded[] {
  if (shape === 'bigint') return [struct({ 1: i32(INT64), 3: i32(REQUIRED), 4: string(name) })];
  const text = (leaf: string) => struct({ 1: i32(BYTE_ARRAY), 3: i32(OPTIONAL), 4: string(leaf), 6: i32(UTF8) });
  if (shape === 'text') return [text(name)];
  return [
    struct({ 3: i32(OPTIONAL), 4: string(name), 5: i32(1), 6: i32(LIST) }),
    struct({ 3: i32(REPEATED), 4: string('list'), 5: i32(1) }),
    text('element'),
  ];
}
