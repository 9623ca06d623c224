import { ScheduleNotFoundError, type Client, type ScheduleDescription } from '@temporalio/client';
import pMap from 'p-map';
import { WORKFLOW_TYPE, type RunInput } from '../workflows/contract.js';

export const defaultId = (pipeline: string) => `starlift-${pipeline}`;

/** The run input of a schedule, even one created outside Starlift. Undefined if the schedule runs no pipeline. */
export function inputOf({ action }: ScheduleDescription): RunInput | undefined {
  const input = action.args?.[0] as RunInput | undefined;
  return action.workflowType === WORKFLOW_TYPE && typeof input?.pipeline === 'string' ? input : undefined;
}

export async function describe(client: Client, id: string): Promise<ScheduleDescription | undefined> {
  try {
    return await client.schedule.getHandle(id).describe();
  } catch (error) {
    if (error instanceof ScheduleNotFoundError) return undefined;
    throw error;
  }
}

/** The schedules that run a pipeline, or `only` this one. */
export async function findSchedules(
  client: Client,
  deployed: string[],
  only?: string,
  justCreated: string[] = [],
): Promise<ScheduleDescription[]> {
  // Temporal's list lags a few seconds behind, so the usual ids are asked for by name too.
  const ids = new Set([...deployed.map(defaultId), ...justCreated]);
  for await (const { scheduleId, action } of client.schedule.list()) {
    if (!action || action.workflowType === WORKFLOW_TYPE) ids.add(scheduleId);
  }
  const found = await pMap([...ids].sort(), (id) => describe(client, id), { concurrency: 4 });
  return found.flatMap((schedule) => {
    const input = schedule && inputOf(schedule);
    return input && (!only || input.pipeline === only) ? schedule : [];
  });
}
