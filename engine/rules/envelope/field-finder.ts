import { fieldOf } from '../../definition/pipeline.js';
import { matchName } from '../../readers/match-name.js';
import { isPositional, positionOf } from '../../readers/table/header-row.js';
import type { Unopened } from '../batch-files.js';
import { MissingKeys } from '../json/lacks.js';
import { valueInPath } from '../path-values.js';
import type { ColumnPlan } from '../plan.js';
import type { Wrapped } from './change.js';

/** The declared columns that read a field of this file, and not its path. */
export const fieldColumns = ({ source, columns }: Unopened, path: string): ColumnPlan[] =>
  columns.slice(0, source.columns.length).filter((column) => valueInPath(column, path) === undefined);

/** Each column's position among the table's fields, from 0; -1 if it has none. */
export function positionsIn(names: string[], columns: ColumnPlan[]): number[] {
  return columns.map((column, index) => {
    const place = positionOf(column) || (isPositional(names) ? index + 1 : 0);
    if (place) return place <= names.length ? place - 1 : -1;
    const matches = matchName(names, fieldOf(column), true);
    return matches.length === 1 ? names.indexOf(matches[0]!) : -1;
  });
}

/** Finds the declared columns among the fields of an envelope's rows, and notes what is missing or not declared. */
export class FieldFinder {
  private readonly missing = new MissingKeys();
  private last?: { shape: string; found: [ColumnPlan, number][]; lacking: number[] };

  constructor(private readonly batch: Unopened) {}

  /** `isWhole` says that the row should have every column, as a deleted one need not. */
  find(file: Wrapped['file'], names: string[], isWhole: boolean): [column: ColumnPlan, position: number][] {
    const shape = `${file.id}\0${names.join('\0')}`;
    if (this.last?.shape !== shape) {
      const columns = fieldColumns(this.batch, file.path);
      const positions = positionsIn(names, columns);
      for (const name of names.filter((_, position) => !positions.includes(position)))
        this.batch.drift.undeclared(name, file.path);
      this.last = {
        shape,
        found: columns.map((column, index) => [column, positions[index]!]),
        lacking: columns.filter((_, index) => positions[index]! < 0).map(({ index }) => index),
      };
    }
    if (isWhole) this.missing.note(file, 1, this.last.lacking);
    return this.last.found;
  }

  reportLacking(): void {
    const { columns, drift } = this.batch;
    // These are the file's own fields, of which a missing one is drift.
    this.missing.report(
      columns.map((column) => ({ ...column, exactKey: undefined })),
      drift,
    );
  }
}
