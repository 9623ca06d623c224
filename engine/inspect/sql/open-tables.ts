import { readPublished } from '../../control/published.js';
import type { Session } from '../../duckdb/session.js';
import { RunLake } from '../../lake/run-lake.js';
import { expose } from '../../model/relations.js';
import { States } from '../../model/state/states.js';
import type { Queryable } from '../../postgres/database.js';

/** Gives the session a view of each published table of a pipeline, whatever its target. Returns their names. */
export async function openTables(session: Session, db: Queryable, lake: string, pipeline: string): Promise<string[]> {
  const states = new States(session, new RunLake(session, { database: db, lake }, pipeline, 0));
  const tables = Object.entries((await readPublished(db, pipeline)).tables).filter(([, table]) => table.fingerprint);
  for (const [name, { state }] of tables) await expose(session, name, await states.visible(state));
  return tables.map(([name]) => name);
}
