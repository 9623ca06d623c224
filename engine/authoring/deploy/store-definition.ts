import { deployRules } from '../../control/column-rules.js';
import { findSchemaOwner, saveDeployment, lockDeploys } from '../../control/deployments.js';
import { deployLookups } from '../../control/lookups.js';
import { readPublished } from '../../control/published.js';
import type { GivenParams } from '../../definition/apply-params.js';
import { borrowedBy } from '../../definition/borrowed.js';
import { entriesOf, PipelineText } from '../../definition/pipeline-text.js';
import type { Definition, Params } from '../../definition/pipeline.js';
import { DefinitionError } from '../../errors.js';
import { bindPipeline } from '../../plan/bind-pipeline.js';
import { protectBorrowers, readLent } from '../../plan/lending.js';
import { resolvePipeline } from '../../plan/resolve-pipeline.js';
import type { Database } from '../../postgres/database.js';

export interface DeployOptions {
  dev?: boolean;
  shipped?: boolean;
  /** Replaces the stored defaults. Without it they stay. */
  defaults?: GivenParams;
  /** Used to check the definition, and not stored. */
  params?: Params;
  cwd?: string;
  /** The lake of the coming run, if known. If it does not match the database, nothing is deployed. */
  lake?: string;
}

export async function storeDefinition(
  database: Database,
  definition: Definition,
  options: DeployOptions & {
    dev: boolean;
    shipped: boolean;
    hash: string;
    validate: boolean;
    inherited: GivenParams[];
  },
): Promise<void> {
  const { params, cwd } = options.params ? options : (options.defaults ?? {});
  const settings = { dev: options.dev, lenient: true };
  const pipeline = resolvePipeline(definition, { params, cwd, inherited: options.inherited, ...settings });
  if (options.validate) {
    const { tables } = await bindPipeline(pipeline, definition.lookups, await readLent(database, pipeline, true));
    await protectBorrowers(database, pipeline, tables, await readPublished(database, pipeline.name));
  }
  // Rules are stored as they resolve with the params' default values. Otherwise a different param value would look like
  // an edit of the rule.
  const defaults = entriesOf(new PipelineText(definition.file, definition.text).value.params);
  const withDefault = defaults.filter(([, value]) => value !== null);
  const declared = resolvePipeline(definition, {
    params: { ...pipeline.params, ...(Object.fromEntries(withDefault) as Params) },
    ...settings,
  });

  await database.transaction(async (tx) => {
    await lockDeploys(tx, pipeline.schema, 'exclusive');
    const stored = await findSchemaOwner(tx, pipeline.schema);
    if (stored && stored.name !== pipeline.name) {
      throw new DefinitionError(
        `${definition.file}: the schema "${pipeline.schema}" belongs to the pipeline ${stored.name}.\nChoose another name.`,
      );
    }
    const lookupHashes = await deployLookups(tx, pipeline, definition.lookups, stored?.lookup_hashes ?? {});
    const { name, schema } = pipeline;
    await saveDeployment(tx, { ...options, name, schema, definition }, lookupHashes, borrowedBy(pipeline));
    await deployRules(tx, declared);
  });
}
