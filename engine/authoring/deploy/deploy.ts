import { findDeployment, type Deployment } from '../../control/deployments.js';
import type { GivenParams } from '../../definition/apply-params.js';
import { deployedName } from '../../definition/deployed-name.js';
import type { Definition } from '../../definition/pipeline.js';
import { DefinitionError } from '../../errors.js';
import { hashOf } from '../../hash-of.js';
import { anyTableMissing } from '../../postgres/any-table-missing.js';
import type { Database, Queryable } from '../../postgres/database.js';
import { ident } from '../../sql/quote.js';
import { LakeMismatch } from '../../storage/lake-mismatch.js';
import type { DeployOptions } from './store-definition.js';

/** Checks a definition and stores it, with its rules and lookups. */
export async function deploy(
  database: Database,
  definition: Definition,
  options: DeployOptions = {},
): Promise<{ name: string; changed: boolean }> {
  const { dev = false, shipped = false } = options;
  const name = deployedName(definition.name, dev);
  const hash = hashOf([definition, shipped]);
  const stored = await findDeployment(database, name);
  if (stored && stored.dev !== dev) {
    throw new DefinitionError(
      `${definition.file}: "${name}" names both a pipeline and the development copy of another.\nRename one of the two.`,
    );
  }
  const changed = stored?.hash !== hash || (!!options.defaults && !sameDefaults(options.defaults, stored.defaults));
  if (changed || options.defaults || (await lacksLookup(database, stored, definition))) {
    if (stored && options.lake) {
      const { assertLakeMatches } = await import('../../lake/lake-marker.js');
      // Only a mismatch stops the deploy. The run will meet and report any other fault of the lake.
      await assertLakeMatches({ database, lake: options.lake }, name).catch((error: unknown) => {
        if (error instanceof LakeMismatch) throw error;
      });
    }
    const { storeDefinition } = await import('./store-definition.js');
    const inherited = [options.defaults ?? stored?.defaults ?? {}];
    await storeDefinition(database, definition, { ...options, dev, shipped, hash, inherited, validate: changed });
  }
  return { name, changed };
}

/** Deploying an unchanged pipeline brings back a lookup's table that was dropped. */
async function lacksLookup(db: Queryable, { schema }: Deployment, { lookups }: Definition): Promise<boolean> {
  const tables = Object.keys(lookups).map((name) => ident(schema, name));
  return tables.length > 0 && (await anyTableMissing(db, tables));
}

function sameDefaults(a: GivenParams, b: GivenParams): boolean {
  const spell = ({ params = {}, cwd }: GivenParams) =>
    Object.keys(params).length ? hashOf([Object.entries(params).sort(), cwd]) : '';
  return spell(a) === spell(b);
}
