import { readEditedRules, withEditedRules } from '../control/column-rules.js';
import { readDefinition } from '../control/definitions.js';
import { findDeployment, lockDeploys, noLongerDeployed } from '../control/deployments.js';
import { readErasures } from '../control/erasures.js';
import { isTrial } from '../control/identity.js';
import { readLookups } from '../control/lookups.js';
import { readPublished } from '../control/published.js';
import { schemaOf } from '../definition/deployed-name.js';
import type { Pipeline } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DataError, DefinitionError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { hasPublishedHash } from '../older/definitions.js';
import type { Queryable } from '../postgres/database.js';
import type { Erasures } from '../rules/erased-values.js';
import { followRenamedTables } from './follow-renamed-tables.js';
import { readLent } from './lending.js';
import type { Pinned } from './planning.js';
import { resolvePipeline } from './resolve-pipeline.js';
import { kindFor } from './run-kinds.js';
import type { RunRequest } from './run-request.js';

/** What a run of this request goes by, read while no deploy can change one part without the others. */
export async function pinDefinition(tx: Queryable, request: RunRequest): Promise<Pinned> {
  const kind = kindFor(request);
  await lockDeploys(tx, schemaOf(request.pipeline), 'shared');
  const { pinned, isPublished } = await readPinned(tx, request, kind);
  const { name } = pinned.pipeline;
  if (kind.definition === 'published' && !isPublished) {
    throw new DataError(
      `${name}: the definition of its last run is not stored, and the deployed one may differ from it.\n` +
        `Nothing was changed. Run "starlift run ${name}" first, which stores it.`,
    );
  }
  const erasures = await pinErasures(tx, pinned.pipeline, request);
  return { ...pinned, erasures, published: followRenamedTables(pinned.pipeline, pinned.published) };
}

/** `lenient` lets a param go without a value, and a lender without tables, as in a pipeline that has never run. */
export async function readPinned(
  db: Queryable,
  { pipeline: name, params = {}, cwd }: RunRequest,
  kind: { definition: string; inheritsParams: boolean },
  lenient = false,
): Promise<{ pinned: Pinned; isPublished: boolean }> {
  const deployment = await findDeployment(db, name);
  if (!deployment) throw noLongerDeployed(name);
  const published = await readPublished(db, name);
  const stored = kind.definition === 'deployed' ? undefined : await readDefinition(db, name, published);
  const { definition, defaults, editedRules } = stored ?? {
    ...deployment,
    definition: { ...deployment.definition, lookups: {} },
    editedRules: await readEditedRules(db, name),
  };

  const earlier = kind.inheritsParams ? published.given : [];
  const options = { params, cwd, inherited: [...earlier, defaults], dev: deployment.dev, lenient };
  const pipeline = withEditedRules(resolvePipeline(definition, options), editedRules);
  if (await isTrial(db)) pipeline.trial = true;
  const [lookups, lent] = [stored?.lookups ?? (await readLookups(db, pipeline)), await readLent(db, pipeline, lenient)];
  const source = { definition, defaults, editedRules };
  const isSame = !!stored || published.definition === hashOf({ ...source, lookups });
  // A publish that a repair took back from the lake names a definition that this database may lack.
  const isKept = !!stored || (isSame && !published.unwritten);
  const given = [...(Object.keys(params).length ? [{ params, cwd }] : []), ...earlier];
  return {
    pinned: { pipeline, lookups, lent, published, given, newDefinition: isKept ? undefined : source },
    isPublished: isSame || !published.folders.length || hasPublishedHash(pipeline, lookups, lent, published),
  };
}

/** Without its column an erased record could not be recognised, and would come back with the next delivery. */
async function pinErasures(
  tx: Queryable,
  pipeline: Pipeline,
  { erase = [] }: RunRequest,
): Promise<Erasures | undefined> {
  const { salt, values: stored } = await readErasures(tx, pipeline.name);
  const values = [...stored, ...erase];
  for (const value of values) {
    const source = pipeline.sources.find(({ name }) => name === value.source);
    if (source ? source.columns.some(({ name }) => name === value.column) : !erase.includes(value)) continue;
    throw new DefinitionError(
      `${placeOf(pipeline, ['sources', value.source])}: records are erased from ${value.source} by the column "${value.column}", which is not declared.\n` +
        'Declare it under that name, so that they stay out. No table has to select it.',
    );
  }
  return values.length ? { salt, values } : undefined;
}
