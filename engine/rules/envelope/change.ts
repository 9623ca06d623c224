// What the reader of an envelope makes of a record. It knows nothing of the column rules.
import type { Json } from '../json/parse-record.js';
import type { ColumnPlan } from '../plan.js';

/** A record of bronze that the file's reader could take apart. */
export interface Wrapped {
  file: { id: number; path: string };
  /** The record's JSON, or for CSV a JSON list of its fields. */
  text: string;
}

/** One row of the source's table, as an envelope spells it. */
export interface Image {
  /** `#1`, `#2` and so on if the file has no header. */
  names: string[];
  values: Json[];
}

export interface Change {
  /** The values of OPERATION, CHANGE_ORDER and CHANGE_TIME. */
  operation?: 'd' | 't' | 'x';
  order?: string;
  time?: string;
  /** The new row, or what is known of a deleted one. */
  row?: Image;
  /** The row as it was before an update, if the record has it. */
  before?: Image;
  /** Spells a field's value as the column rules read it. It may throw an Undecodable. */
  decode?: (value: Json, column: ColumnPlan, field: string) => Json | typeof UNCHANGED;
}

/** Returns the change, or the reason to reject the record. */
export type Unwrap = (record: Wrapped) => Change | string;

/** Stands for a value that the record leaves out because it has not changed. */
export const UNCHANGED = Symbol('unchanged');

/** A value fails its column's type for the reason in the message. */
export class Undecodable extends Error {}
