import type { Database, Queryable } from '../postgres/database.js';

/** The control tables with the warehouse, and the lake's root, for work that may as well be done inside a transaction. */
export interface ReadContext {
  database: Queryable;
  lake: string;
  signal: AbortSignal;
}

/** The same, for work that needs transactions of its own. */
export interface LakeContext extends ReadContext {
  database: Database;
}
