import type { Validity } from '../../definition/validity.js';
import { namesOf, type Column, type SizedColumn } from '../../duckdb/column.js';
import { KIND } from '../bound-table.js';

export interface Part {
  path: string;
  /** The rows in it that users see. */
  rows: number;
  /** How many of its rows have been removed, whether users saw them or not. */
  removed?: number;
  /** The least and the greatest value, as text, of some columns that have no nulls in it. */
  ranges?: Record<string, [string, string]>;
  /** Set if it is a copy of a silver part: SQL for each of the state's columns that the file lacks. */
  lacks?: Record<string, string>;
}

/**
 * The engine's own copy of a table, whatever its target, from which the next run takes its keys and works out what has
 * changed. Its Parquet files are immutable: a change adds a part with the rows that come, and a removal with those that go.
 */
export interface TableState {
  columns: SizedColumn[];
  stateColumns: Column[];
  key?: string;
  identity: string[];
  validity?: Partial<Validity>;
  parts: Part[];
  /** Files that list the `ADDRESS` of each removed row. Until they are compacted, they hold its values too. */
  removals?: string[];
  /** The next surrogate key to give. No key at or above it has ever been used. */
  nextKey: number;
  /** The references that have values without a member, and so point to key 0. */
  unmatched: string[];
  /** With snapshots: a rejected record belongs to a snapshot that is later than all which have rows. */
  hasRejectsAhead?: boolean;
  /** A repair rebuilt it from the target's rows, so it lacks helper columns, even those in the natural key or grain. */
  isRecovered?: boolean;
  /** In the copy of a borrowed dimension, a hash of the lender's files. */
  copyOf?: string;
}

/** The column that says where a row is stored: its part's index in `parts` times `ROWS_PER_PART`, plus its number there. */
export const ADDRESS = '__address';
export const ROWS_PER_PART = 2 ** 40;
/** SQL for the index of a row's part. */
export const PART_INDEX = `(${ADDRESS} >> 40)`;

/** Whether a state can hold rows that users do not see. */
export const hasKinds = (state: TableState): boolean => namesOf(state.stateColumns).includes(KIND);

/** SQL for whether users see a row of the state. */
export const isVisible = (state: TableState): string =>
  hasKinds(state) ? `${KIND} in ('member', 'inferred', 'unknown')` : 'true';

export const rowCount = (state: TableState): number => state.parts.reduce((sum, part) => sum + part.rows, 0);

export const filesOf = ({ parts, removals = [] }: TableState): string[] => [
  ...parts.map((part) => part.path),
  ...removals,
];

export const isSameState = (a: TableState, b: TableState): boolean => filesOf(a).join() === filesOf(b).join();

/** Whether `after` was made of `before` by adding and removing rows, and not written anew. */
export const continues = (before: TableState, after: TableState): boolean =>
  before.parts.every((part, index) => after.parts[index]?.path === part.path);

/** The parts of `after` that `before` lacks. */
export const newParts = (before: TableState | undefined, after: TableState): Part[] =>
  after.parts.filter((part) => !before?.parts.some(({ path }) => path === part.path));

type Shape = Pick<TableState, 'columns' | 'stateColumns' | 'key' | 'identity' | 'validity'>;

export function emptyState({ columns, stateColumns, key, identity, validity }: Shape, nextKey = 1): TableState {
  return { columns, stateColumns, key, identity, validity, parts: [], nextKey, unmatched: [] };
}

/** Whether a state's rows can be known only by the values that users see. */
export const lacksIdentity = ({ isRecovered, identity, stateColumns }: TableState): boolean =>
  !!isRecovered && identity.some((name) => !namesOf(stateColumns).includes(name));
