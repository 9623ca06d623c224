import { WorkflowNotFoundError, type Client } from '@temporalio/client';
import type { AskTemporal } from '../engine/steps/run/await-turn.js';

export const askTemporal =
  (temporal: Client): AskTemporal =>
  async ({ workflowId, runId }) => {
    try {
      const { status } = await temporal.workflow.getHandle(workflowId, runId).describe();
      return ['RUNNING', 'PAUSED'].includes(status.name) ? 'running' : 'ended';
    } catch (error) {
      if (error instanceof WorkflowNotFoundError) return 'unknown';
      throw error;
    }
  };
