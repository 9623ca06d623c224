import { withEditedRules } from '../control/column-rules.js';
import { lockDeploys, findDeployment } from '../control/deployments.js';
import { readErasures } from '../control/erasures.js';
import { readLookups } from '../control/lookups.js';
import { readPublished } from '../control/published.js';
import type { RunRow } from '../control/runs.js';
import { schemaOf } from '../definition/deployed-name.js';
import type { Pipeline } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DefinitionError } from '../errors.js';
import type { Queryable } from '../postgres/database.js';
import { followRenamedTables } from './follow-renamed-tables.js';
import { readLent } from './lending.js';
import { resolveMove } from './plan-move.js';
import { resolvePipeline } from './resolve-pipeline.js';
import { kindOf, type RunRequest, type RunPlan } from './run-plan.js';

/** Reads the definition, the rules and the lookups, while no deploy can change one without the others. */
export async function pinDefinition(
  tx: Queryable,
  request: RunRequest,
  run: Pick<RunRow, 'started_at'>,
): Promise<RunPlan> {
  await lockDeploys(tx, schemaOf(request.pipeline), 'shared');
  const { definition, defaults, dev } = (await findDeployment(tx, request.pipeline))!;
  const published = await readPublished(tx, request.pipeline);
  const { params = {}, cwd } = request;
  const earlier = kindOf(request) === 'load' ? [] : published.given;
  const resolved = resolvePipeline(definition, { params, cwd, inherited: [...earlier, defaults], dev });
  const pipeline = await withEditedRules(tx, resolved);
  return {
    request: { ...request, move: request.move && resolveMove(request.move, cwd ?? pipeline.folder) },
    pipeline,
    lookups: await readLookups(tx, pipeline),
    lent: await readLent(tx, pipeline),
    erasures: await pinErasures(tx, pipeline, request),
    processDate: run.started_at.toISOString().slice(0, 10),
    published: followRenamedTables(pipeline, published),
    given: [...(Object.keys(params).length ? [{ params, cwd }] : []), ...earlier],
    files: 0,
    warnings: [],
  };
}

/** Without its column an erased record could not be recognised, and would come back with the next delivery. */
async function pinErasures(
  tx: Queryable,
  pipeline: Pipeline,
  { erase = [] }: RunRequest,
): Promise<RunPlan['erasures']> {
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
