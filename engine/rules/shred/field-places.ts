import { valueAt, type Values } from '../../parquet/read-values.js';
import type { TableLayout } from '../batch.js';
import type { ColumnPlan } from '../plan.js';
import { hasFamily, isNumber } from '../type-tree.js';
import { isPlainColumn } from './lay-out.js';

/** Finds each column's field in one CSV file's records, and tells when a number's decimal mark is in doubt. */
export class FieldPlaces {
  /** The number columns that the shredder casts. For the others, the SQL rules see every value and infer the mark. */
  private readonly numbers: ColumnPlan[];

  constructor(
    columns: ColumnPlan[],
    private readonly table: TableLayout,
    /** The source's decimal mark, if it names one. */
    private readonly decimal: string | undefined,
  ) {
    this.numbers = columns.filter((column) => isNumber(column.tree) && isPlainColumn(column));
  }

  /**
   * The offset in `fields` of a column's value, in the record whose fields begin at `first`; -1 if the file lacks the
   * column.
   */
  startOf(column: number, fields: Values, first: number): number {
    const position = this.table.positions[column]!;
    return position ? fields.starts[first + position - 1]! : -1;
  }

  /**
   * Whether a dot in the field may be read as the decimal mark. `putsMarkInDoubt` catches a later record that disproves
   * it.
   */
  takesFraction({ bytes, view }: Values, at: number): boolean {
    if (this.decimal) return this.decimal === '.';
    return !this.table.dotMayGroup || bytes[at + view.getInt32(at, true)] !== 0x2e;
  }

  /**
   * Whether a record left to the slow path has a number that may use thousands separators or a decimal comma. If so,
   * all of the file's values must vote on the decimal mark, so the shredder gives up on the batch.
   */
  putsMarkInDoubt(fields: Values, first: number): boolean {
    const upsets = ({ index, tree }: ColumnPlan) =>
      (this.table.dotMayGroup || hasFamily(tree, 'integer') ? /,|\.\d{3}/ : /,|\..*\.|^(?=.*\p{Sc}).*\.\d{3}/u).test(
        valueAt(fields, this.startOf(index, fields, first))?.toString() ?? '',
      );
    return !this.decimal && this.numbers.some(upsets);
  }
}
