import { deploy } from '../engine/authoring/deploy/deploy.js';
import { loadDefinition } from '../engine/authoring/deploy/load-definition.js';
import { deployedNames, findDeployment } from '../engine/control/deployments.js';
import { readDatabaseId } from '../engine/control/identity.js';
import { suggest } from '../engine/definition/suggest.js';
import { DefinitionError } from '../engine/errors.js';
import type { RunRequest } from '../engine/plan/run-request.js';
import { startRun, type Start } from '../engine/steps/start-control-run.js';
import { askTemporal } from './ask-temporal.js';
import { currentWorkflow, inStep, type Dependencies } from './in-step.js';
import { findExample, listExamples, makeSampleTables } from './shipped-examples.js';

export function startControlRun(dependencies: Dependencies) {
  const { database, temporal, searchAttributes } = dependencies;

  async function ensureDeployed(name: string): Promise<void> {
    const deployment = await findDeployment(database, name);
    if (deployment) return makeSampleTables(database, deployment);
    const example = findExample(name);
    if (example) {
      await deploy(database, await loadDefinition(example), { shipped: true });
      return makeSampleTables(database, (await findDeployment(database, name))!);
    }
    const known = new Set([...(await deployedNames(database)), ...listExamples()]);
    throw new DefinitionError(
      `No pipeline "${name}" is deployed.\nRun "starlift deploy" on its folder. ${suggest(name, [...known])}`,
    );
  }

  return (request: RunRequest): Promise<Start & { searchAttributes: boolean; database: string }> =>
    inStep(dependencies, async (context) => {
      await ensureDeployed(request.pipeline);
      const start = await startRun(context, request, currentWorkflow(), askTemporal(temporal));
      return { ...start, searchAttributes, database: await readDatabaseId(database) };
    });
}
