import type { Database, Queryable } from '../postgres/database.js';

/** The database and the lake's root folder. `database` may be an open transaction. */
export interface ReadContext {
  database: Queryable;
  lake: string;
  signal: AbortSignal;
}

/** The same, for work that needs transactions of its own. */
export interface LakeContext extends ReadContext {
  database: Database;
}
