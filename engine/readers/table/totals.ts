import { ByteBuilder } from '../../parquet/byte-builder.js';
import { cellsOf } from '../output/fields.js';
import { RecordSink } from '../output/record-sink.js';
import type { Reading } from '../reading.js';
import { hasValue, isFigure } from './cells.js';
import { isBareLabel, isLabel, labelColumn } from './odd-rows.js';

/** A spreadsheet's formula for a sum, which stands in the cell if it has never been calculated. */
const isSumFormula = (cell: string) => /^=\s*(SUM|SUBTOTAL)\(/i.test(cell);

/** A figure's value if its decimal mark is a dot, and if it is a comma. */
function readingsOf(cell: string): [number, number] {
  const sign = /[(−-]/.test(cell) ? -1 : 1;
  return [sign * Number(cell.replace(/[^\d.]/g, '')), sign * Number(cell.replace(/[^\d,]/g, '').replace(',', '.'))];
}

/** Dates, times and codes with a leading zero are figures too, but nobody adds them up. */
const isAmount = (cell: string) => isFigure(cell) && !/\d[:/-]\d|^\s*0\d/.test(cell);

/** The sums of a table's columns. Rows that call themselves totals in the same column as the candidate are left out. */
class Tally {
  records = 0;
  labelled = 0;
  readonly sums: [number, number][];

  constructor(
    width: number,
    private readonly label: number,
  ) {
    this.sums = Array.from({ length: width }, () => [0, 0]);
  }

  add(cells: string[], sign = 1): void {
    if (this.label >= 0 && isLabel(cells[this.label]!)) return void this.labelled++;
    this.records += sign;
    for (const [column, cell] of cells.entries()) {
      if (!isAmount(cell)) continue;
      const [dot, comma] = readingsOf(cell);
      this.sums[column]![0] += sign * dot;
      this.sums[column]![1] += sign * comma;
    }
  }

  /** Whether `cell` equals the column's sum. If it has decimals, each value may have been rounded for display. */
  equals(column: number, cell: string): boolean {
    return readingsOf(cell).some((total, reading) => {
      const decimals = (reading ? /,(\d+)\D*$/ : /\.(\d+)\D*$/).exec(cell)?.[1]?.length;
      const rounding = decimals ? (Math.sqrt(this.records) / 2) * 10 ** -decimals : 0;
      return Math.abs(this.sums[column]![reading]! - total) <= rounding + Math.abs(total) * 1e-11;
    });
  }
}

/**
 * Whether a row is the total of the table's other records up to `lastLine`, and how many rows are labelled as it is.
 * It has the table `read` a second time, so ask only about a row that looks like a total.
 */
export async function addsUp(
  reading: Reading,
  read: (again: Reading) => Promise<void>,
  cells: string[],
  lastLine: number,
) {
  const label = labelColumn(cells);
  const tally = new Tally(cells.length, label);
  let isCounted = true;
  const sink = new RecordSink(
    {
      start: (_origin, _record, line) => void (isCounted = line <= lastLine),
      end(_, error, fields) {
        if (isCounted && !error && fields && !(fields instanceof Uint8Array)) tally.add(cellsOf(fields, cells.length));
      },
    },
    reading.file,
    reading.settings,
  );
  const memory = { chunk: new ByteBuilder(), window: new ByteBuilder() };
  await read({ ...reading, sink, memory, isTally: true, warn() {}, advise() {} });
  sink.release();
  if (label < 0) tally.add(cells, -1);

  // Ids are not amounts: skips the numbers before the label, and distrusts one that continues a count such as 1, 2.
  const isCounting = (cell: string) => /^\s*\d\s*$/.test(cell) && [0, 1].includes(Number(cell) - tally.records);
  const lastName = label >= 0 ? label : cells.findIndex((cell) => !hasValue(cell));
  const amounts = [...cells.keys()].filter((column) => column > lastName && isAmount(cells[column]!));
  const equal = amounts.filter((column) => tally.equals(column, cells[column]!));
  const isTelling = equal.some((column) => /[1-9]/.test(cells[column]!) && !isCounting(cells[column]!));
  const allAgree = equal.length > 0 && equal.length === amounts.length;
  // After a bare "Total", one matching sum is enough, as others may be means. Any other row must match in every amount.
  const isTotal = isBareLabel(cells[label])
    ? tally.records > 0 && (isTelling || allAgree || cells.some(isSumFormula))
    : tally.records > (label >= 0 ? 1 : 2) &&
      isTelling &&
      allAgree &&
      amounts.some((column) => /\d.*\d/.test(cells[column]!));
  return { isTotal, labelled: tally.labelled };
}
