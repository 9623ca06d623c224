import { setImmediate } from 'node:timers/promises';
import type { RowGroup } from '../../parquet/footer.js';
import { ParquetFile } from '../../parquet/parquet-file.js';
import { ParquetLayout } from '../../parquet/layout.js';
import { ColumnMemory, readValues, type Values } from '../../parquet/read-values.js';
import { BronzeWriter } from '../../readers/output/bronze-writer.js';
import type { ColumnPlan } from '../plan.js';
import { fieldsOf, type Form } from './lay-out.js';
import { Shredder, type FileTally } from './shredder.js';

/** A share of a batch's bronze, as plain data that can pass to a thread. */
export interface Slice {
  columns: ColumnPlan[];
  form: Form;
  /** Row groups, by file and by their numbers in it. */
  groups: { part: string; from: number; to: number }[];
  /** The files to read, by id. Of a CSV or Excel file, only the broken records are taken. */
  files: Map<number, { path: string; isTable: boolean }>;
  /** Where the shredded records go, and where the others do, as bronze. */
  out: string;
  left: string;
}

export interface Shredded {
  files: FileTally[];
  defaults: number[];
  /** The size of the values in `out`, unpacked. */
  bytes: number;
  left: number;
}

const GROUP_BYTES = 8 * 2 ** 20;
const GROUP_ROWS = 122_880;
/** If most of this many first records are odd, the form `silver` does not suit the batch. */
const TRIAL_RECORDS = 200;

/** Splits a slice's records into shredded ones and the rest. Undefined if it gives up. */
export async function shredSlice(slice: Slice, signal: AbortSignal): Promise<Shredded | undefined> {
  const splitter = new Splitter(slice);
  try {
    for (const { part, from, to } of slice.groups) {
      const layout = new ParquetLayout(part);
      for (const group of layout.groups.slice(from, to)) {
        if (!splitter.take(layout, group)) return undefined;
        await setImmediate(undefined, { signal });
      }
    }
    return await splitter.finish();
  } finally {
    await splitter.close();
  }
}

class Splitter {
  private readonly shredder: Shredder;
  private readonly out: ParquetFile;
  private readonly left: BronzeWriter;
  private readonly tallies = new Map<number, FileTally>();
  private readonly memory: Record<string, ColumnMemory> = {};
  private seen = 0;
  private bytes = 0;

  constructor(private readonly slice: Slice) {
    this.shredder = new Shredder(slice.columns, slice.form);
    this.out = new ParquetFile(slice.out, fieldsOf(slice.columns, slice.form));
    this.left = new BronzeWriter(slice.left);
  }

  take(layout: ParquetLayout, group: RowGroup): boolean {
    const { shredder } = this;
    const read = (name: string) =>
      readValues(layout.flatChunk(group, name), (this.memory[name] ??= new ColumnMemory()));
    const [rows, lines, errors] = [read('_row'), read('_line'), read('_error')];
    let raw: Values | undefined;
    let json: Values | undefined;
    let file: FileTally | undefined;
    let [id, isTable] = [-1, false];
    for (let index = 0; index < group.rows; index++) {
      const row = rows.starts[index]!;
      if (rows.view.getInt32(row + 4, true) !== id) {
        file = this.tallyOf((id = rows.view.getInt32(row + 4, true)));
        isTable = !!this.slice.files.get(id)?.isTable;
      }
      const isSound = errors.starts[index] === -1;
      if (!file || (isTable && isSound)) continue;

      const record = rows.view.getUint32(row, true);
      const at = lines.starts[index]!;
      const line = lines.view.getUint32(at, true) + lines.view.getUint32(at + 4, true) * 2 ** 32;
      json ??= read('_json');
      const isXml = json.starts[index] !== -1;
      const texts = isXml ? json : (raw ??= read('_raw'));
      if (!isSound || !shredder.add(texts, texts.starts[index]!, isXml, file, record, line)) {
        const origin = { id, path: file.path, header: NO_HEADER };
        const text = textAt((raw ??= read('_raw')), index)!;
        this.left.start(origin, record, line, text, 0, text.length);
        this.left.end(origin, textAt(errors, index)?.toString() ?? '', textAt(json, index));
      }
      if (shredder.size >= GROUP_BYTES || shredder.rows >= GROUP_ROWS) this.flush();
      const isTrialOver = ++this.seen === TRIAL_RECORDS && this.slice.form === 'silver';
      if (isTrialOver && this.left.rows > TRIAL_RECORDS / 2) return false;
    }
    return true;
  }

  async finish(): Promise<Shredded> {
    if (this.shredder.rows) this.flush();
    await Promise.all([this.out.finish(), this.left.finish()]);
    const { bytes, left, shredder } = this;
    return { files: [...this.tallies.values()], defaults: shredder.defaults, bytes, left: left.rows };
  }

  async close(): Promise<void> {
    await Promise.all([this.out.close(), this.left.close()]);
  }

  private flush(): void {
    this.bytes += this.shredder.size;
    this.out.addGroup(this.shredder.rows, this.shredder.takePages());
  }

  private tallyOf(id: number): FileTally | undefined {
    const path = this.slice.files.get(id)?.path;
    if (path !== undefined && !this.tallies.has(id))
      this.tallies.set(id, { id, path: [path], records: 0, lacking: [], undeclared: [] });
    return this.tallies.get(id);
  }
}

const NO_HEADER: string[] = [];

function textAt({ bytes, view, starts }: Values, index: number): Buffer | undefined {
  const at = starts[index]!;
  return at === -1 ? undefined : bytes.subarray(at + 4, at + 4 + view.getInt32(at, true));
}
