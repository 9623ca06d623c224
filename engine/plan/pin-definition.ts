import { existsSync } from 'node:fs';
import { readEditedRules, withEditedRules } from '../control/column-rules.js';
import { readDefinition } from '../control/definitions.js';
import { findDeployment, lockDeploys, noLongerDeployed } from '../control/deployments.js';
import { readErasures } from '../control/erasures.js';
import { isTrial } from '../control/identity.js';
import { readLookups } from '../control/lookups.js';
import { readPublished, type PublishedTable } from '../control/published.js';
import { schemaOf } from '../definition/deployed-name.js';
import { DataError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { hasPublishedHash } from '../older/definitions.js';
import type { Queryable } from '../postgres/database.js';
import { isWithin } from '../storage/paths.js';
import { followRenamedTables } from './follow-renamed-tables.js';
import { assertErasedColumns } from './lasting-erasures.js';
import { readLent } from './lending.js';
import type { Pinned } from './planning.js';
import { resolvePipeline } from './resolve-pipeline.js';
import { kindFor, type KindOfRun } from './run-kinds.js';
import type { RunRequest } from './run-request.js';

/** Reads the definition that a run will use, under a lock so that a deploy cannot change it halfway. */
export async function pinDefinition(tx: Queryable, request: RunRequest): Promise<Pinned> {
  const kind = kindFor(request);
  await lockDeploys(tx, schemaOf(request.pipeline), 'shared');
  const pinned = await readPinned(tx, request, kind);
  const { name } = pinned.pipeline;
  if (kind.definition === 'published' && !pinned.isPublished) {
    throw new DataError(
      `${name}: the definition of its last run is not stored, and the deployed one may differ from it.\n` +
        `Nothing was changed. Run "starlift run ${name}" first, which stores it. If it has an edit that should not be published, put back the earlier definition before that.`,
    );
  }
  if (kind.definition !== 'deployed') assertFolderInPlace(pinned);
  assertErasedColumns(pinned.pipeline, pinned.erasures.values);
  return { ...pinned, published: followRenamedTables(pinned.pipeline, pinned.published) };
}

/** `lenient` lets a param go without a value, and a lender without tables, as in a pipeline that has never run. */
export async function readPinned(
  db: Queryable,
  { pipeline: name, params = {}, cwd }: RunRequest,
  kind: Pick<KindOfRun, 'definition' | 'inheritsParams'>,
  lenient = false,
): Promise<Pinned> {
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
  const erasures = await readErasures(db, name);
  const source = { definition, defaults, editedRules };
  const isSame = !!stored || published.definition === hashOf({ ...source, lookups });
  // After a restore or an adoption of the lake's runs, the published definition may not be stored here.
  const isKept = !!stored || (isSame && !published.unwritten);
  const given = [...(Object.keys(params).length ? [{ params, cwd }] : []), ...earlier];
  const isPublished = isSame || !published.folders.length || hasPublishedHash(pipeline, lookups, lent, published);
  return {
    pipeline,
    lookups,
    lent,
    erasures,
    published,
    given,
    isPublished,
    newDefinition: isKept ? undefined : source,
  };
}

/** An `output` inside the pipeline's folder moves with it. Upkeep would write to the old place, and miss the real files. */
function assertFolderInPlace({ pipeline: { name, folder }, published }: Pinned): void {
  const isInside = ({ fingerprint, location }: PublishedTable) => fingerprint && isWithin(location, folder);
  if (published.unwritten || !Object.values(published.tables).some(isInside) || existsSync(folder)) return;
  throw new DataError(
    `${name}: its folder ${folder} is gone, and its last run wrote an output there.\n` +
      'Nothing was changed. Give "starlift run", or "starlift repair", the folder where it is now, and try again.',
  );
}
