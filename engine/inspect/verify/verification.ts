/** Some of the rows that only one side has. Each value is text, or null. */
export interface RowSample {
  count: number;
  rows: Record<string, string | null>[];
}

export interface RowDifference {
  /** The clean computation has these, and the table lacks them. A row with a changed value is in both lists. */
  missing: RowSample;
  extra: RowSample;
}

export interface TableVerdict extends RowDifference {
  /** A `skipped` table could not be computed again. */
  status: 'equal' | 'different' | 'unreadable' | 'skipped';
  /** The rows that it should have. */
  rows: number;
  target: string;
  /** `schema.table`, or the folder or file. */
  location: string;
  /** Why it is unreadable or skipped. */
  reason?: string;
}

/** What `verify --json` prints. */
export interface Verification {
  pipeline: string;
  /** The run whose publish was checked. */
  run_id: number | null;
  /** There is no problem, and no table is different or unreadable. */
  passed: boolean;
  tables: Record<string, TableVerdict>;
  /** What is wrong besides the tables' rows, each with its remedy. */
  problems: string[];
  /** What could not be checked, and why. */
  warnings: string[];
}

/** Where each part of the check puts what it finds. */
export type Remarks = Pick<Verification, 'problems' | 'warnings'>;

const SHOWN = 5;

/** One sentence for each of the first few items, and one that counts the rest. */
export function firstFew<Item>(items: Item[], describe: (item: Item) => string, others: string): string[] {
  const rest = items.length - SHOWN;
  return [...items.slice(0, SHOWN).map(describe), ...(rest > 0 ? [`So it is with ${rest} more ${others}.`] : [])];
}
