import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { lockDeploys, type Deployment } from '../engine/control/deployments.js';
import { schemaOf } from '../engine/definition/deployed-name.js';
import { packageRoot } from '../engine/package-root.js';
import type { Database } from '../engine/postgres/database.js';
import { ident } from '../engine/sql/quote.js';

const folder = join(packageRoot, 'examples');

export function listExamples(): string[] {
  return existsSync(folder)
    ? readdirSync(folder).filter((name) => existsSync(join(folder, name, 'pipeline.yaml')))
    : [];
}

/** The folder of the shipped example of this name, if there is one. */
export function findExample(name: string): string | undefined {
  return listExamples().includes(name) ? join(folder, name) : undefined;
}

/**
 * An example that reads a database brings its sample tables as `source.sql`. This runs that script in a new schema,
 * `<example>_source`. If the schema is there it is left alone, with whatever the user has changed in it.
 */
export async function makeSampleTables(database: Database, { definition, shipped }: Deployment): Promise<void> {
  const example = findExample(definition.name);
  if (!example || !(shipped || dirname(definition.file) === example)) return;
  const [script, schema] = [join(example, 'source.sql'), `${schemaOf(definition.name)}_source`];
  if (!existsSync(script)) return;
  await database.transaction(async (tx) => {
    await lockDeploys(tx, schema, 'exclusive');
    if ((await tx.query('select from pg_namespace where nspname = $1', [schema])).length) return;
    await tx.query(`create schema ${ident(schema)}; set local search_path = ${ident(schema)}`);
    await tx.query(readFileSync(script, 'utf8'));
  });
}
