import { isGrpcServiceError, type Client } from '@temporalio/client';
import type { WorkflowIds } from '../engine/control/runs.js';
import { AccessError } from '../engine/errors.js';

const NOT_FOUND = 5;
const REFUSALS = { PERMISSION_DENIED: 7, UNIMPLEMENTED: 12 };

/** Temporal deletes the history shortly after it has answered. */
export async function deleteHistory(temporal: Client, workflow: WorkflowIds): Promise<void> {
  try {
    await temporal.workflowService.deleteWorkflowExecution({
      namespace: temporal.options.namespace,
      workflowExecution: workflow,
    });
  } catch (cause) {
    const code: number | undefined = isGrpcServiceError(cause) ? cause.code : undefined;
    if (code === NOT_FOUND) return;
    if (!Object.values(REFUSALS).some((refusal) => refusal === code)) throw cause;
    throw new AccessError(
      `The history of the workflow ${workflow.workflowId} quotes an erased value, and this worker may not delete it. Run "temporal workflow delete" on it.`,
      { cause },
    );
  }
}
