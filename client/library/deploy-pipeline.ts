import { deploy } from '../../engine/authoring/deploy/deploy.js';
import { findDeployment } from '../../engine/control/deployments.js';
import type { Params } from '../../engine/definition/pipeline.js';
import type { Connections, Need } from './connections.js';
import { isPath, locatePipeline } from './locate-pipeline.js';
import { validateDefinition } from './validate.js';

export interface DeployRequest {
  params?: Params;
  dev?: boolean;
  /** Stores `params` as the deployment's defaults. */
  keepParams?: boolean;
}

export interface Deployed {
  pipeline: string;
  /** False if the same definition was there already. */
  changed: boolean;
}

/** Deploys a pipeline while the servers that the caller will `need` next are opened. */
export async function deployPipeline(
  connections: Connections,
  reference: string,
  { params, dev = false, keepParams }: DeployRequest,
  need: Need,
): Promise<Deployed> {
  const cwd = process.cwd();
  const open = () => {
    // Errors are ignored here because the promises are cached: the code that awaits them later gets the error.
    connections.services(need).catch(() => undefined);
    if (need !== 'database') connections.temporal().catch(() => undefined);
    const database = connections.database();
    database.catch(() => undefined);
    return database;
  };
  // Embedded servers take seconds to start and stop, so the definition is validated before they are started. If they
  // are up already, the validation in `deploy` is enough.
  const checkFirst = isPath(reference) && connections.isCold(need);
  if (!checkFirst) void open();
  const { definition, shipped, deployment } = await locatePipeline(reference, open);
  if (checkFirst) await validateDefinition(definition, params);

  const database = await open();
  const original = dev ? await findDeployment(database, definition.name) : undefined;
  const { name, changed } = await deploy(database, definition, {
    dev: dev || deployment?.dev,
    shipped,
    params,
    cwd,
    // With an external Temporal the workers have their own settings, so their lake is not known here.
    lake: need === 'database' || connections.settings.temporal ? undefined : connections.lake(),
    // A development copy starts from the same defaults as the real pipeline.
    defaults: keepParams && params ? { params, cwd } : original?.defaults,
  });
  return { pipeline: name, changed };
}
