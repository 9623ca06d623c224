import { sleep } from '@temporalio/activity';
import { isGrpcServiceError, type Client } from '@temporalio/client';
import type { WorkflowIds } from '../engine/control/runs.js';
import { AccessError } from '../engine/errors.js';

const NOT_FOUND = 5;
const REFUSALS = { PERMISSION_DENIED: 7, UNIMPLEMENTED: 12 };
const PATIENCE_MS = 120_000;

/** Temporal deletes a history some time after it has answered, so this waits until the workflow is gone. */
export async function deleteHistory({ workflowService, options }: Client, workflow: WorkflowIds): Promise<void> {
  const { namespace } = options;
  const left = (finding: string, cause?: unknown) =>
    new AccessError(
      `The history of the workflow ${workflow.workflowId} quotes an erased value, and ${finding}. Run "temporal workflow delete" on it.`,
      { cause },
    );
  try {
    await workflowService.deleteWorkflowExecution({ namespace, workflowExecution: workflow });
    for (let waited = 0, pause = 50; waited < PATIENCE_MS; waited += pause, pause = Math.min(pause * 2, 1000)) {
      await sleep(pause);
      await workflowService.describeWorkflowExecution({ namespace, execution: workflow });
    }
  } catch (cause) {
    const code: number | undefined = isGrpcServiceError(cause) ? cause.code : undefined;
    if (code === NOT_FOUND) return;
    throw Object.values(REFUSALS).some((refusal) => refusal === code)
      ? left('this worker may not delete it', cause)
      : cause;
  }
  throw left('Temporal has not deleted it within two minutes');
}
