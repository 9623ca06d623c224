import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { findExample, listExamples } from '../../activities/shipped-examples.js';
import { deployedNames, findDeployment, type Deployment } from '../../engine/control/deployments.js';
import { deployedName } from '../../engine/definition/deployed-name.js';
import type { Definition } from '../../engine/definition/pipeline.js';
import { AccessError, DefinitionError } from '../../engine/errors.js';
import type { Queryable } from '../../engine/postgres/database.js';
import type { Connections } from './connections.js';

/**
 * Opens the database that stores deployments. It is a function because opening may start a server. Resolves to
 * undefined if there is no database to ask.
 */
export type Deployments = () => Promise<Queryable | undefined>;

export interface Located {
  definition: Definition;
  shipped: boolean;
  /** Set if the pipeline was named by its deployment. */
  deployment?: Deployment;
}

/** Finds a pipeline by its path, else by its deployed name, else among the shipped examples. */
export async function locatePipeline(reference: string, deployments: Deployments): Promise<Located> {
  if (isPath(reference)) return { definition: await load(reference), shipped: false };

  const db = await deployments();
  const deployment = db && (await findDeployment(db, reference));
  if (deployment) {
    // The package may have been upgraded or moved since its example was deployed.
    const example = deployment.shipped && findExample(deployment.definition.name);
    return {
      definition: example ? await load(example) : deployment.definition,
      shipped: deployment.shipped,
      deployment,
    };
  }
  const example = findExample(reference);
  if (example) return { definition: await load(example), shipped: true };
  throw await unknownPipeline(reference, db);
}

/**
 * Finds a definition for commands that need no server. It never creates an embedded database, and it finds a shipped
 * example even when Postgres is unreachable.
 */
export async function findDefinition(connections: Connections, reference: string): Promise<Definition> {
  const { databaseUrl, home } = connections.settings;
  const deployments = async () => {
    if (!databaseUrl && !existsSync(home)) return undefined;
    return connections.database().catch((error: unknown) => {
      if (!(error instanceof AccessError && findExample(reference))) throw error;
      connections.notice(`Postgres cannot be reached, so "${reference}" is taken to be the shipped example.`);
      return undefined;
    });
  };
  return (await locatePipeline(reference, deployments)).definition;
}

/** The deployment that a reference names, if it has been deployed. Deploys nothing. */
export async function locateDeployment(
  reference: string,
  dev: boolean | undefined,
  db: Queryable,
  isName = !isPath(reference),
): Promise<{ name: string; deployment?: Deployment }> {
  const deployed = isName ? await findDeployment(db, reference) : undefined;
  if (deployed && (deployed.dev || !dev)) return { name: deployed.name, deployment: deployed };
  const base = deployed?.name ?? (await locatePipeline(reference, () => Promise.resolve(db))).definition.name;
  const name = deployedName(base, dev);
  return { name, deployment: await findDeployment(db, name) };
}

export function notDeployed(name: string): DefinitionError {
  return new DefinitionError(
    `The pipeline ${name} has not been deployed here.\n` +
      'A new one is deployed by "starlift run". One whose database was lost comes back with "starlift restore" or "starlift repair".',
  );
}

export function isPath(reference: string): boolean {
  // No deployed name has a dot or a slash.
  if (/[./\\]/.test(reference)) return true;
  const folder = resolve(reference);
  if (!reference || !statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return false;
  return ['yaml', 'yml', 'json'].some((type) => statSync(join(folder, `pipeline.${type}`), { throwIfNoEntry: false }));
}

async function load(path: string): Promise<Definition> {
  const { loadDefinition } = await import('../../engine/authoring/deploy/load-definition.js');
  return loadDefinition(path);
}

async function unknownPipeline(reference: string, db?: Queryable): Promise<DefinitionError> {
  const names = db ? await deployedNames(db) : [];
  const lines = [
    `There is no pipeline "${reference}": no folder of that name holds a pipeline.yaml, and none is deployed as that.`,
    names.length > 0 && `Deployed: ${names.join(', ')}.`,
    `Shipped examples: ${listExamples().join(', ')}.`,
  ];
  return new DefinitionError(lines.filter(Boolean).join('\n'));
}
