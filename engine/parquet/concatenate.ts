import { open } from 'node:fs/promises';
import { ByteBuilder } from './byte-builder.js';
import { encodeFooter, MAGIC, type RowGroup } from './footer.js';
import { ParquetLayout, readBytes } from './layout.js';
import { leavesOf, type Field } from './schema.js';

/** Joins Parquet files of one schema by copying their row groups as they are. */
export async function concatenate(paths: string[], fields: Field[], out: string): Promise<void> {
  const expected = JSON.stringify(leavesOf(fields).map(({ path, physical }) => [path, physical]));
  const groups: RowGroup[] = [];
  const file = await open(out, 'w');
  const memory = new ByteBuilder();
  let offset = MAGIC.length;
  try {
    await file.appendFile(MAGIC);
    for (const path of paths) {
      const layout = new ParquetLayout(path);
      const found = JSON.stringify(layout.leaves.map(({ path, type }) => [path, type]));
      if (layout.groups.length && found !== expected) throw new Error(`${path} holds ${found}, not ${expected}.`);
      for (const { rows, chunks } of layout.groups) {
        const start = chunks[0]!.start;
        const end = chunks.at(-1)!.start + chunks.at(-1)!.size;
        await file.appendFile(readBytes(path, start, end - start, memory));
        const shift = offset - start;
        const moved = chunks.map((at) => ({ ...at, start: at.start + shift, dataStart: at.dataStart + shift }));
        groups.push({ rows, chunks: moved });
        offset += end - start;
      }
    }
    await file.appendFile(encodeFooter(fields, groups));
  } finally {
    await file.close();
  }
}
