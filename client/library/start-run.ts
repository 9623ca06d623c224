import { randomBytes } from 'node:crypto';
import { findDeployment } from '../../engine/control/deployments.js';
import { readDatabaseId } from '../../engine/control/identity.js';
import type { Params } from '../../engine/definition/pipeline.js';
import { kindOf } from '../../engine/plan/run-request.js';
import { DROP_WORKFLOW_TYPE, TASK_QUEUE, WORKFLOW_TYPE, type RunInput } from '../../workflows/contract.js';
import type { Connections } from './connections.js';

export interface StartedRun {
  pipeline: string;
  workflow_id: string;
}

export const startRun = (connections: Connections, input: RunInput): Promise<StartedRun> =>
  startWorkflow(connections, WORKFLOW_TYPE, kindOf(input), input);

export const startDrop = (connections: Connections, pipeline: string): Promise<StartedRun> =>
  startWorkflow(connections, DROP_WORKFLOW_TYPE, 'drop', { pipeline });

async function startWorkflow(
  connections: Connections,
  type: string,
  kind: string,
  input: RunInput,
): Promise<StartedRun> {
  const { pipeline } = input;
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const workflowId = `${pipeline}-${kind}-${time}-${randomBytes(3).toString('hex')}`;
  const [client, database] = await Promise.all([connections.temporal(), connections.database().then(readDatabaseId)]);
  await client.workflow.start(type, { taskQueue: TASK_QUEUE, workflowId, args: [{ ...input, database }] });
  return { pipeline, workflow_id: workflowId };
}

/** The input that gives a run these params, whose relative paths start at the current folder. */
export function withParams(pipeline: string, params?: Params): RunInput {
  return params && Object.keys(params).length > 0 ? { pipeline, params, cwd: process.cwd() } : { pipeline };
}

/** Refuses unknown and missing params up front, because nobody is watching when a scheduled or detached run fails. */
export async function checkParams(connections: Connections, input: RunInput): Promise<void> {
  const { resolvePipeline } = await import('../../engine/plan/resolve-pipeline.js');
  const deployment = await findDeployment(await connections.database(), input.pipeline);
  if (!deployment) return;
  resolvePipeline(deployment.definition, { ...input, inherited: [deployment.defaults] });
}
