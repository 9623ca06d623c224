import type { Database, Queryable } from '../postgres/database.js';

/** What work that only reads is given: the control tables with the warehouse, and the lake's root. */
export interface ReadContext {
  database: Queryable;
  lake: string;
  signal: AbortSignal;
}

/** The same, for work that needs transactions of its own. */
export interface LakeContext extends ReadContext {
  database: Database;
}
