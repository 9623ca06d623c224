import { cellsOf } from '../output/fields.js';
import type { HeldRow } from '../output/record-sink.js';
import type { Reading } from '../reading.js';
import { quoteRow } from './cells.js';
import { isBareLabel, isNote, isPlainlyRecord, oddityOf, type Oddity } from './odd-rows.js';
import { isRowCount } from './report-lines.js';
import { addsUp } from './totals.js';

const A_TOTAL = 'a total';
/** How many of the first records a row is compared with. More would seldom change the verdict. */
const COMPARED_ROWS = 20;
/** How many rows that look like records may stand below a total, as a mean and a count do. */
const ROWS_BELOW_TOTAL = 3;

/** Looks at a table's first and last rows, where exporters put totals, units and notes. */
export class Edges {
  private readonly sample: string[][];
  /** How many rows labelled as totals have not been judged. Counted only once a first or last row has such a label. */
  private unjudgedTotals?: number;

  /** `read` reads the table from its start. `sample` has its first records. */
  constructor(
    private readonly reading: Reading,
    private readonly read: (again: Reading) => Promise<void>,
    private readonly width: number,
    sample: string[][],
  ) {
    const fit = (cells: string[]) =>
      cells.length === width ? cells : Array.from({ length: width }, (_, column) => cells[column] ?? '');
    // `footer: 0` says that every row is a record, so no row is compared. Nor is any on the pass that sums columns.
    this.sample = reading.isTally || reading.settings.footer === 0 ? [] : sample.slice(0, COMPARED_ROWS).map(fit);
  }

  /** Call this before the first record, which is on `line`, is added. */
  async checkFirst(line: () => number): Promise<void> {
    const [cells] = this.sample;
    const oddity = cells && this.sample.length > 1 && oddityOf(cells, this.othersThan(cells));
    if (!oddity) return;
    if (await this.judge(line(), cells, oddity, Infinity)) this.reading.sink.skipLine(line(), A_TOTAL);
    this.sample.shift();
  }

  /** Call this after the last row is added. The sink must have held the last rows back. */
  async checkLast(): Promise<void> {
    const { sink, warn, advise, settings, isTally } = this.reading;
    if (sink.full || isTally || settings.footer === 0) return;
    const cellsIn = ({ parsed, error }: HeldRow) =>
      parsed && !(parsed instanceof Uint8Array) && error === undefined ? cellsOf(parsed, this.width) : undefined;
    for (const row of sink.skipFooter()) {
      const cells = cellsIn(row);
      if (cells && isPlainlyRecord(cells, this.othersThan(cells)))
        warn(
          `line ${row.line} is skipped as part of the footer, but ${quoteRow(cells)} looks like a record. Check footer, which does not count blank lines.`,
        );
    }

    let footer = 0;
    const ordinary: HeldRow[] = [];
    for (const [below, row] of sink.held.toReversed().entries()) {
      if (row.skipped) continue;
      const [cells, raw] = [cellsIn(row), row.raw.toString('utf8', 0, 400)];
      if (cells && isRowCount(raw)) {
        row.skipped = 'a count of rows';
        continue;
      }
      // Once an ordinary record has been seen below, only a row with a bare label such as "Total" is still suspected.
      const isLookedAt = !ordinary.length || cells?.some(isBareLabel);
      const oddity =
        isLookedAt && (cells ? oddityOf(cells, this.othersThan(cells)) : isNote(raw, this.sample) && 'other');
      if (!oddity || (ordinary.length && oddity !== 'label')) {
        if (this.unjudgedTotals !== undefined || ordinary.push(row) > ROWS_BELOW_TOTAL) break;
        continue;
      }
      if (ordinary.length) {
        if (!(await this.judge(row.line, cells!, oddity, row.line))) break;
        row.skipped = A_TOTAL;
        warn(
          `line ${ordinary.at(-1)!.line} is read as a record, but stands below a total. If it is none, set footer or skip.`,
        );
        break;
      }
      if (await this.judge(row.line, cells ?? [raw], oddity, row.line)) row.skipped = A_TOTAL;
      // Advises `footer` only for clear cases: a row of figures or a few words may be a record with missing values.
      else if (oddity === 'other' || cells!.some(isBareLabel)) footer = below + 1;
    }
    if (this.unjudgedTotals)
      warn(
        `${this.unjudgedTotals} more row(s) call themselves totals, and are read as records. If they are none, set skip.`,
      );
    if (footer && !settings.footer) advise({ footer });
  }

  /** Warns of an odd row, and returns true if it is the total of the records up to `lastLine`. */
  private async judge(line: number, cells: string[], oddity: Oddity, lastLine: number): Promise<boolean> {
    const { reading } = this;
    const found =
      oddity === 'label' || oddity === 'figures' ? await addsUp(reading, this.read, cells, lastLine) : undefined;
    const settings = lastLine === line ? 'footer or skip' : 'skip, or header: 2 if it belongs to the header';
    const isTotal = !!found?.isTotal;
    if (oddity === 'label') this.unjudgedTotals = (this.unjudgedTotals ?? found!.labelled) - 1;
    if (isTotal)
      reading.warn(
        `line ${line} is skipped, because ${quoteRow(cells)} is the total of the records. If it is not, set footer: 0.`,
      );
    else
      reading.warn(
        `line ${line} is read as a record, but ${quoteRow(cells)} looks unlike the others. If it is none, set ${settings}.`,
      );
    return isTotal;
  }

  private othersThan(cells: string[]): string[][] {
    return this.sample.filter((other) => other.some((cell, column) => cell !== cells[column]));
  }
}
