import { fieldsOf } from '../output/fields.js';
import type { Reading } from '../reading.js';
import { isFilled } from '../table/cells.js';
import { Edges } from '../table/edges.js';
import { SAMPLE_ROWS } from '../table/header-row.js';
import { whyDecoration } from '../table/report-lines.js';
import { tailStart } from '../table/tail.js';
import { afterBreak, lineEnd, linesIn } from '../text/ascii.js';
import type { TextWindow } from '../text/text-window.js';

/** A table whose values are known by where they stand in the line. */
export interface Layout {
  names: string[];
  /** Each value's first and last character, from 1. */
  ranges: [number, number][];
  /** The header's line, if the file has one, to recognise a repeat of it further down. */
  headerLine?: string;
  /** Accepts a line that ends before its last column begins, as `short_rows: pad` does. */
  pads: boolean;
}

/** A line's values, without the spaces that pad them. */
export function cut(line: string, ranges: Layout['ranges']): string[] {
  const characters = /[\ud800-\udbff]/.test(line) ? [...line] : undefined;
  return ranges.map(([first, last]) =>
    (characters?.slice(first - 1, last).join('') ?? line.slice(first - 1, last))
      .replace(/^ +/, '')
      .replace(/(?<! ) +$/, ''),
  );
}

/** Takes a file's lines as records, and cuts each into its values. */
export class ColumnSplitter {
  private edges?: Edges;
  private readonly leastLength: number;

  /** `read` reads the file from its start. */
  constructor(
    private readonly reading: Reading,
    private readonly window: TextWindow,
    private readonly layout: Layout,
    private readonly read: (again: Reading) => Promise<void>,
  ) {
    reading.sink.setHeader(layout.names);
    this.leastLength = layout.pads ? 0 : Math.max(...layout.ranges.map(([first]) => first));
  }

  async takeRecords(from: number): Promise<number> {
    const { window, reading } = this;
    const { bytes, last } = window;
    if (!this.edges) await this.lookAtFirstRows(from);
    reading.sink.holdRowsFrom(tailStart(bytes));
    return window.walk(from, (start) => {
      const end = lineEnd(bytes, start);
      if (start === bytes.length || (end + 1 >= bytes.length && !last)) return -1;
      this.take(start, end);
      return afterBreak(bytes, end);
    });
  }

  async finish(): Promise<void> {
    await this.edges?.checkLast();
  }

  private take(start: number, end: number): void {
    const { sink, advise } = this.reading;
    const { bytes } = this.window;
    const text = bytes.toString('utf8', start, end);
    if (!isFilled(text) || text === '\x1a') return;
    const line = this.window.lineAt(start);
    const why = this.whyNoRecord(text);
    if (why) return sink.skip(line, bytes, start, end, why);
    if (text.length >= this.leastLength)
      return sink.add(line, bytes, start, end, fieldsOf(cut(text, this.layout.ranges)));
    if (!sink.filter?.whyNot(text)) advise({ short_rows: 'pad' });
    const reason =
      `The line has ${text.length} characters, and the last column begins at ${this.leastLength}. ` +
      'Set short_rows: pad if empty last values are left out, or only if the file has several kinds of record.';
    sink.reject(line, bytes, start, end, reason);
  }

  private whyNoRecord(text: string): string | undefined {
    return text === this.layout.headerLine ? 'the header again' : whyDecoration(text);
  }

  private async lookAtFirstRows(from: number): Promise<void> {
    const { reading, window, layout } = this;
    const { bytes } = window;
    const sample: { start: number; cells: string[] }[] = [];
    for (let start = from, end; start < bytes.length && sample.length < SAMPLE_ROWS; start = afterBreak(bytes, end)) {
      const text = bytes.toString('utf8', start, (end = lineEnd(bytes, start)));
      const isRecord = isFilled(text) && text.length >= this.leastLength && !this.whyNoRecord(text);
      if (isRecord && !reading.sink.filter?.whyNot(text)) sample.push({ start, cells: cut(text, layout.ranges) });
    }
    this.edges = new Edges(
      reading,
      this.read,
      layout.names.length,
      sample.map(({ cells }) => cells),
    );
    await this.edges.checkFirst(() => window.lineAt(from) + linesIn(bytes, from, sample[0]!.start));
  }
}
