import type { Client } from '@temporalio/client';

/** Each step that has been started, with the worker and the attempt that last had it. */
export async function stepsOf(client: Client, workflowId: string) {
  const { events } = await client.workflow.getHandle(workflowId).fetchHistory();
  return events
    .flatMap((event) => event.activityTaskStartedEventAttributes ?? [])
    .map(({ scheduledEventId, identity, attempt }) => ({
      name: events[Number(scheduledEventId) - 1].activityTaskScheduledEventAttributes.activityType.name,
      pid: parseInt(identity),
      attempt,
    }));
}
