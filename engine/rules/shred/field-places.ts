import { valueAt, type Values } from '../../parquet/read-values.js';
import type { TableLayout } from '../batch.js';
import type { ColumnPlan } from '../plan.js';
import { isNumber } from '../type-tree.js';

/** Where one CSV file has each column's field, and how far its numbers can be read without seeing the whole file. */
export class FieldPlaces {
  constructor(
    private readonly columns: ColumnPlan[],
    private readonly table: TableLayout,
    /** The source's decimal mark, if it names one. */
    private readonly decimal: string | undefined,
  ) {}

  /** -1 if the file lacks the column. */
  startOf(column: number, fields: Values, first: number): number {
    const position = this.table.positions[column]!;
    return position ? fields.starts[first + position - 1]! : -1;
  }

  /** Whether a point in the field is taken for the decimal mark. `upsetsMark` tells if that was too hasty. */
  takesFraction({ bytes, view }: Values, at: number): boolean {
    if (this.decimal) return this.decimal === '.';
    return !this.table.dotMayGroup || bytes[at + view.getInt32(at, true)] !== 0x2e;
  }

  /** Whether one of an odd record's numbers may group its digits or have a decimal comma. All then have a say. */
  upsetsMark(fields: Values, first: number): boolean {
    const upsetting = this.table.dotMayGroup ? /,|\.\d{3}/ : /,|\..*\./;
    const upsets = ({ index }: ColumnPlan) =>
      upsetting.test(valueAt(fields, this.startOf(index, fields, first))?.toString() ?? '');
    return !this.decimal && this.columns.some((column) => isNumber(column.tree) && upsets(column));
  }
}
