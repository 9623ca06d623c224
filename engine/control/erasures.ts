/** A value whose records stay out of a source. It is known only by its hash. */
export interface Erasure {
  source: string;
  column: string;
  digest: string;
  /** In characters. */
  length: number;
}
