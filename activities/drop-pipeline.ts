import { ScheduleNotFoundError } from '@temporalio/client';
import * as drop from '../engine/steps/drop-pipeline.js';
import { askTemporal } from './ask-temporal.js';
import { findSchedules } from './find-schedules.js';
import { currentWorkflow, inStep, type Dependencies, type RunRef } from './in-step.js';

export const startDrop =
  (dependencies: Dependencies) =>
  ({ pipeline }: { pipeline: string; database?: string }) =>
    inStep(dependencies, async (context) => ({
      ...(await drop.startDrop(context, pipeline, currentWorkflow(), askTemporal(dependencies.temporal))),
      searchAttributes: dependencies.searchAttributes,
    }));

export function removePipeline(dependencies: Dependencies) {
  const { temporal } = dependencies;
  const schedules: drop.Schedules = {
    list: async (pipeline) => (await findSchedules(temporal, [pipeline], pipeline)).map(({ scheduleId }) => scheduleId),
    remove: (id) =>
      temporal.schedule
        .getHandle(id)
        .delete()
        .catch((error: unknown) => {
          if (!(error instanceof ScheduleNotFoundError)) throw error;
        }),
  };
  return ({ runId }: RunRef) => inStep(dependencies, (context) => drop.removePipeline(context, runId, schedules));
}

export const abortDrop =
  (dependencies: Dependencies) =>
  ({ status, error }: { status: 'FAILED' | 'CANCELLED'; error: string }) =>
    inStep(dependencies, (context) => drop.abortDrop(context, currentWorkflow(), status, error));
