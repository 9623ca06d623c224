import { ByteBuilder } from '../../parquet/byte-builder.js';
import type { InputFile } from '../../readers/bronze.js';
import { fileBytes } from '../../readers/file-bytes.js';
import { cut } from '../../readers/fixed/split-columns.js';
import { isDashes } from '../../readers/table/report-lines.js';
import { fileNameOf } from './file-patterns.js';

export interface FixedColumn {
  name: string;
  at: [number, number];
}

/** One kind of record in fixed-width files. */
export interface Layout {
  columns: FixedColumn[];
  header?: number;
  only?: string[];
  short_rows?: 'pad';
}

const SAMPLE_LINES = 5000;
const MAX_KINDS = 6;

/**
 * The layouts of those text files that have fixed widths, or of all if they are `known` to. Files whose names differ only
 * in digits are judged together.
 */
export async function guessLayouts(
  files: InputFile[],
  known: boolean,
): Promise<{ files: InputFile[]; layouts: Layout[] }[]> {
  const families = new Map<string, { files: InputFile[]; heads: string[][] }>();
  const memory = new ByteBuilder();
  for (const file of files.filter(({ path }) => known || /\.(txt|dat)(\.\w+)?$/i.test(path))) {
    const lines = await firstLines(file, memory).catch(() => []);
    if (!lines.length || !(known || looksFixed(lines))) continue;
    const stem = fileNameOf(file.path).replace(/\d+/g, '');
    const family = families.get(stem) ?? families.set(stem, { files: [], heads: [] }).get(stem)!;
    family.files.push(file);
    if (family.heads.length < 20) family.heads.push(lines);
  }
  const guessed = [...families.values()].map(({ files, heads }) => ({ files, layouts: layoutsOf(heads) }));
  return guessed.filter(({ layouts }) => known || layouts.some(({ columns }) => columns.length > 1));
}

async function firstLines(file: InputFile, memory: ByteBuilder): Promise<string[]> {
  for await (const head of fileBytes(file, memory)) {
    const lines = new TextDecoder().decode(head).split(/\r\n?|\n/);
    return lines
      .slice(0, head.length < file.size ? -1 : undefined)
      .filter((line) => line.trim())
      .slice(0, SAMPLE_LINES);
  }
  return [];
}

/** Whether most lines are padded and have no delimiter. A list underlined with dashes is left to the CSV reader. */
function looksFixed(lines: string[]): boolean {
  const isDelimited = [',', ';', '\t', '|'].some(
    (mark) => lines.filter((line) => line.includes(mark)).length > lines.length * 0.8,
  );
  return (
    lines.length > 1 &&
    !isDelimited &&
    !lines.slice(0, 12).some(isDashes) &&
    lines.filter((line) => /\S {2,}\S|\D00/.test(line)).length * 2 >= lines.length
  );
}

function layoutsOf(heads: string[][]): Layout[] {
  const kinds = new Map<string, string[]>();
  for (const line of heads.flat()) if (!kinds.get(line[0]!)?.push(line)) kinds.set(line[0]!, [line]);
  const lengths = [...kinds.values()].map((lines) => new Set(lines.map((line) => line.length)));
  const differInLength =
    lengths.every(({ size }) => size === 1) && new Set(lengths.flatMap((set) => [...set])).size > 1;
  const isEnveloped = heads.every(
    (lines) => lines[0]!.startsWith('H') && (lines.length === SAMPLE_LINES || lines.at(-1)!.startsWith('T')),
  );
  const hasKinds =
    kinds.size <= MAX_KINDS &&
    kinds.size < heads.flat().length &&
    [...kinds.keys()].every((first) => /[A-Z\d]/.test(first));
  if (hasKinds && kinds.size > 1 && (differInLength || isEnveloped) && !hasHeader(heads[0]!, differInLength))
    return [...kinds].map(([first, lines]) => ({ ...layoutOf(lines), only: [`^${first}`] }));
  return hasHeader(heads[0]!, false)
    ? [
        {
          ...layoutOf(
            heads.flatMap((lines) => lines.slice(1)),
            heads[0]![0],
          ),
          header: 1,
        },
      ]
    : [layoutOf(heads.flat())];
}

const hasHeader = ([first = '', ...rest]: string[], mustHaveWords: boolean): boolean =>
  !/\d/.test(first) &&
  rest.length > 0 &&
  rest.every((line) => /\d/.test(line)) &&
  (!mustHaveWords || first.trim().split(/ {2,}/).length > 2);

/** Guesses the columns: one ends where every line has a space, or every line changes between digits and letters. */
function layoutOf(lines: string[], header?: string): Layout {
  const rows = [...lines, ...(header ? [header] : [])].map((line) => [...line]);
  const width = rows.reduce((most, row) => Math.max(most, row.length), 0);
  const all = (at: number, pattern: RegExp) => rows.every((row) => pattern.test(row[at] ?? ' '));
  const starts = [0];
  for (let at = 1, gap = all(0, / /) ? 0 : -1; at < width; at++) {
    if (all(at, / /)) {
      if (gap < 0) gap = at;
      continue;
    }
    // A gap goes to the right-aligned number after it, or else to the text before it, since either may grow into it.
    if (gap > 0) starts.push(all(at, /\S/) ? at : gap + 1);
    else if (gap < 0 && ((all(at - 1, /\d/) && all(at, /\p{L}/u)) || (all(at - 1, /[\p{L} ]/u) && all(at, /\d/))))
      starts.push(at);
    gap = -1;
  }
  const ranges = starts.map((start, index): [number, number] => [start + 1, starts[index + 1] ?? width]);
  const names = header ? cut(header, ranges) : [];
  return {
    columns: ranges.map((at, index) => ({ name: names[index] || `column_${index + 1}`, at })),
    short_rows: rows.some((row) => row.length <= starts.at(-1)!) ? 'pad' : undefined,
  };
}
