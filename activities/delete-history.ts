import { sleep } from '@temporalio/activity';
import { isGrpcServiceError, type Client } from '@temporalio/client';
import type { WorkflowIds } from '../engine/control/runs.js';
import { AccessError } from '../engine/errors.js';

export const GRPC = { INVALID_ARGUMENT: 3, NOT_FOUND: 5, ALREADY_EXISTS: 6, PERMISSION_DENIED: 7, UNIMPLEMENTED: 12 };
const PATIENCE_MS = 120_000;

/** The gRPC status of an error, which the SDK may have wrapped in one of its own. */
export function statusOf(error: unknown): number | undefined {
  return isGrpcServiceError(error) ? error.code : error instanceof Error ? statusOf(error.cause) : undefined;
}

/** Whether Temporal has refused the call for good, so that a retry is of no use. */
export const isRefusal = (error: unknown): boolean =>
  [GRPC.INVALID_ARGUMENT, GRPC.PERMISSION_DENIED, GRPC.UNIMPLEMENTED].some((code) => code === statusOf(error));

/** Temporal deletes a history some time after it has answered, so this waits until the workflow is gone. */
export async function deleteHistory({ workflowService, options }: Client, workflow: WorkflowIds): Promise<void> {
  const { namespace } = options;
  const left = (finding: string, cause?: unknown) =>
    new AccessError(
      `The history of the workflow ${workflow.workflowId} quotes an erased value, and ${finding}. ` +
        `Run "temporal workflow delete" on it, with --run-id ${workflow.runId}.`,
      { cause },
    );
  try {
    await workflowService.deleteWorkflowExecution({ namespace, workflowExecution: workflow });
    for (let waited = 0, pause = 50; waited < PATIENCE_MS; waited += pause, pause = Math.min(pause * 2, 1000)) {
      await sleep(pause);
      await workflowService.describeWorkflowExecution({ namespace, execution: workflow });
    }
  } catch (cause) {
    if (statusOf(cause) === GRPC.NOT_FOUND) return;
    throw isRefusal(cause) ? left('this worker may not delete it', cause) : cause;
  }
  throw left('Temporal has not deleted it within two minutes');
}
