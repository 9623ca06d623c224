/** The names of the columns that history and deletes add to a dimension. */
export interface Validity {
  valid_from: string;
  valid_to: string;
  is_current: string;
  is_deleted: string;
  /** What `valid_to` holds while a version is open. */
  open_end: string | null;
}

/** The validity settings of a table or of its stored state, with the defaults filled in. */
export const validityOf = ({ validity }: { validity?: Partial<Validity> }): Validity => ({
  valid_from: 'valid_from',
  valid_to: 'valid_to',
  is_current: 'is_current',
  is_deleted: 'is_deleted',
  open_end: null,
  ...validity,
});
