import { DataError } from '../../errors.js';
import type { Drift } from '../drift.js';
import { valueInPath } from '../path-values.js';
import type { ColumnPlan } from '../plan.js';

/**
 * Finds the declared columns that a JSON, XML or Parquet file lacks: those whose key is in none of its unbroken
 * records.
 */
export class MissingKeys {
  private readonly files = new Map<number, { path: string; records: number; columns: number[] }>();

  /** Counts some records of a file. `columns` are the indexes of the columns that all of those records lack. */
  note({ id, path }: { id: number; path: string }, records: number, columns: number[]): void {
    const earlier = this.files.get(id) ?? { records: 0, columns };
    this.files.set(id, {
      path,
      records: earlier.records + records,
      columns: earlier.columns.filter((index) => columns.includes(index)),
    });
  }

  report(columns: ColumnPlan[], drift: Drift): void {
    const lacking = [...this.files.values()]
      .filter((file) => file.columns.length)
      .sort((a, b) => (a.path < b.path ? -1 : 1));
    for (const column of columns.filter(({ exactKey }) => !exactKey)) {
      for (const { path, records } of lacking.filter((file) => file.columns.includes(column.index))) {
        if (column.inPath && valueInPath(column, path) !== undefined) continue;
        // If a file's only record lacks the key, it is rejected. The run stops only if several records all lack it.
        if (records > 1 && column.required && column.default === undefined && !column.clean) {
          throw new DataError(
            `${path}: the required column "${column.name}" is missing: no record has "${column.from ?? column.name}".\n` +
              'If it has another name or path there, give that as from. Otherwise correct the file, or drop required.',
          );
        }
        drift.lacking(column.name, path);
      }
    }
  }
}
