import type { GivenParams } from '../definition/apply-params.js';
import type { Definition, Lookup } from '../definition/pipeline.js';
import { hashOf } from '../hash-of.js';
import type { Queryable } from '../postgres/database.js';
import type { RuleRow } from './column-rules.js';
import type { Published } from './published.js';

/** A definition with its default params, edited rules and lookups. Stored as JSON: change it only by migration. */
export interface FullDefinition {
  /** Without the rows of its lookups' files. */
  definition: Definition;
  defaults: GivenParams;
  editedRules: RuleRow[];
  /** The rows that the lookups' Postgres tables had, with any edits. */
  lookups: Record<string, Lookup>;
}

/** Keeps the definition of a publish, in place of the one before. */
export async function recordDefinition(tx: Queryable, pipeline: string, content: FullDefinition): Promise<void> {
  await tx.query(
    'insert into starlift.definitions values ($1, $2, $3) on conflict (pipeline) do update set hash = $2, content = $3',
    [pipeline, hashOf(content), content],
  );
}

/** The definition of the last publish. Undefined if release 0.1 or 0.2 published, or a repair adopted the run. */
export async function readDefinition(db: Queryable, pipeline: string, { definition }: Published) {
  const [row] = await db.query<{ content: FullDefinition }>(
    'select content from starlift.definitions where pipeline = $1 and hash = $2',
    [pipeline, definition],
  );
  return row?.content;
}
