import type { Pipeline } from '../../definition/pipeline.js';
import { hashOf } from '../../hash-of.js';
import type { BoundTable } from '../../model/bound-table.js';
import type { Queryable, Transaction } from '../../postgres/database.js';
import { ident, literal } from '../../sql/quote.js';

const FOREIGN_KEY = 'starlift_fk_';

/** Stores descriptions as comments. A comment that the pipeline has no description for is the user's, and stays. */
export async function commentTables(tx: Queryable, pipeline: Pipeline, tables: BoundTable[]): Promise<void> {
  const statements = tables.flatMap((table) => [
    ...(table.description
      ? [`comment on table ${ident(pipeline.schema, table.storedName)} is ${literal(table.description)}`]
      : []),
    ...Object.entries(table.columnDescriptions).map(
      ([column, text]) => `comment on column ${ident(pipeline.schema, table.storedName, column)} is ${literal(text)}`,
    ),
  ]);
  if (statements.length) await tx.query(statements.join(';'));
}

/**
 * Runs `publish` between dropping the foreign keys that the pipeline no longer asks for and adding those that it
 * does. Added afterwards, a key is checked in one pass rather than row by row.
 */
export async function withForeignKeys(
  tx: Transaction,
  pipeline: Pipeline,
  tables: BoundTable[],
  publish: () => Promise<void>,
): Promise<void> {
  const wanted = new Map<string, string>();
  for (const table of pipeline.foreignKeys ? tables : []) {
    for (const { column, dimension } of table.references) {
      const target = tables.find(({ name }) => name === dimension);
      if (!target) continue;
      const [own, its] = [table, target].map(({ storedName }) => ident(pipeline.schema, storedName));
      const definition = `foreign key (${ident(column)}) references ${its} (${ident(target.key!)}) deferrable initially deferred`;
      const name = FOREIGN_KEY + hashOf([own, definition]);
      wanted.set(name, `alter table ${own} add constraint ${name} ${definition}`);
    }
  }
  const existing = await tx.query<{ name: string; owner: string }>(
    `select conname as name, conrelid::regclass::text as owner from pg_constraint
     where connamespace = to_regnamespace($1) and contype = 'f' and starts_with(conname, $2)`,
    [ident(pipeline.schema), FOREIGN_KEY],
  );
  for (const { name, owner } of existing) {
    if (!wanted.delete(name)) await tx.alter(`alter table ${owner} drop constraint ${ident(name)}`);
  }
  await publish();
  for (const statement of wanted.values()) await tx.query(statement);
}
