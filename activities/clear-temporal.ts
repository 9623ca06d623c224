import { Context } from '@temporalio/activity';
import pMap from 'p-map';
import { readErasingWorkflows } from '../engine/control/erasure-traces.js';
import type { WorkflowIds } from '../engine/control/runs.js';
import { AccessError, messageOf } from '../engine/errors.js';
import { holdsErased } from '../engine/rules/erased-values.js';
import type { ClearTemporal } from '../engine/steps/publish/redact-runs.js';
import { askTemporal } from './ask-temporal.js';
import { deleteHistory, isRefusal } from './delete-history.js';
import { findQuotingWorkflows, type QuotingWorkflow } from './find-quoting-workflows.js';
import { findSchedules, inputOf } from './find-schedules.js';
import { currentWorkflow, type Dependencies } from './in-step.js';
import { renewSchedule, restoreSchedules } from './renew-schedule.js';

/** What a schedule appends to the workflow id of each run. */
const SCHEDULED_TIME = /-\d{4}-\d\d-\d\dT[\d:]{8}Z$/;

/**
 * Renews the schedules that have started a workflow which quotes an erased value, and deletes those workflows. The
 * workflows go last, since after a crash only they show which schedules are concerned.
 */
export const clearTemporal =
  (dependencies: Dependencies): ClearTemporal =>
  async (pipeline, erasures, known, note) => {
    const { database, temporal } = dependencies;
    const isRunning = async (workflow: WorkflowIds) => (await askTemporal(temporal)(workflow)) === 'running';
    const noteRefusal = (error: unknown): [] => {
      if (!(error instanceof AccessError || isRefusal(error))) throw error;
      note(
        error instanceof AccessError
          ? error.message
          : `Temporal's histories and schedules may still quote an erased value, since it does not let this worker read them all (${messageOf(error)}). Allow that, and repeat the erasure.`,
      );
      return [];
    };
    const deleteEach = (workflows: WorkflowIds[]) =>
      pMap(workflows, (workflow) => deleteHistory(temporal, workflow).catch(noteRefusal), { concurrency: 32 });

    // A load or other run does this only if the erasure's own workflow has died. Only the erasure waits, below.
    const erasing = await readErasingWorkflows(database, pipeline);
    const isErasing = erasing.some(({ runId }) => runId === currentWorkflow().runId);
    if (!isErasing && (await pMap(erasing, isRunning)).includes(true)) return false;

    const restored = await restoreSchedules(dependencies, pipeline);
    const schedules = await findSchedules(temporal, [pipeline], pipeline, restored).catch(noteRefusal);
    const ids = schedules.map(({ scheduleId }) => scheduleId);
    const seen = new Set<string>();
    const findMore = () => findQuotingWorkflows(dependencies, pipeline, ids, erasures, seen).catch(noteRefusal);
    // A schedule outlives its runs' histories, so the `known` runs are also matched to schedules by workflow id.
    const found: QuotingWorkflow[] = [
      ...(await findMore()),
      ...known.flatMap((workflow) => {
        const own = schedules.filter(
          ({ action }) => action.workflowId === workflow.workflowId.replace(SCHEDULED_TIME, ''),
        );
        return [workflow, ...own.map(({ scheduleId }) => ({ ...workflow, scheduleId }))];
      }),
    ];

    for (const id of new Set(found.flatMap(({ scheduleId }) => scheduleId ?? []))) {
      if (ids.includes(id)) await renewSchedule(dependencies, pipeline, id, erasures).catch(noteRefusal);
      const own = await workflowsBehind(dependencies, id).catch(noteRefusal);
      if (!own.length && ids.includes(id))
        note(
          `Temporal shows no history of the schedule ${id}, so it may keep the schedule's last messages until the namespace's retention ends.`,
        );
      const running = await pMap(own, isRunning, { concurrency: 8 }).catch(noteRefusal);
      await deleteEach(own.filter((_, index) => !running[index]));
    }
    for (const schedule of schedules) {
      if (Object.values(inputOf(schedule)!.params ?? {}).some((param) => holdsErased(String(param), erasures)))
        note(
          `A param of the schedule ${schedule.scheduleId} holds the value, and Temporal keeps it with each run. Change it if it is to go.`,
        );
    }

    // A schedule may have started one more run just before it was renewed.
    found.push(...(await findMore()));
    const workflows = new Map(found.map(({ workflowId, runId }) => [runId, { workflowId, runId }]));
    const ended: WorkflowIds[] = [];
    for (const workflow of workflows.values()) {
      // Deleting a workflow would end its run halfway.
      if (isErasing && workflow.runId !== currentWorkflow().runId)
        while (await isRunning(workflow)) await Context.current().sleep(500);
      if (!(await isRunning(workflow))) ended.push(workflow);
    }
    await deleteEach(ended);
    return ended.length === workflows.size;
  };

/** Temporal's internal workflows that ran a schedule. They outlive it, and their histories repeat run outcomes. */
async function workflowsBehind({ temporal }: Dependencies, scheduleId: string): Promise<WorkflowIds[]> {
  const workflows: WorkflowIds[] = [];
  for await (const { workflowId, runId } of temporal.workflow.list({
    query: `TemporalNamespaceDivision = 'TemporalScheduler'`,
  })) {
    if (workflowId === `temporal-sys-scheduler:${scheduleId}`) workflows.push({ workflowId, runId });
  }
  return workflows;
}
