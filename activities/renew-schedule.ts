// A schedule keeps its last failure and its last result, and copies them into the history of each run that it starts.
// No update clears them, so an erasure deletes the schedule and creates it again.
import { randomUUID } from 'node:crypto';
import type { Client } from '@temporalio/client';
import proto from '@temporalio/proto';
import { readSavedSchedules, saveSchedule } from '../engine/control/erasure-traces.js';
import { AccessError } from '../engine/errors.js';
import { redact, type Erasures } from '../engine/rules/erased-values.js';
import { GRPC, isRefusal, statusOf } from './delete-history.js';
import { describe } from './find-schedules.js';
import type { Dependencies } from './in-step.js';

const { CreateScheduleRequest } = proto.temporal.api.workflowservice.v1;

/** The note by which Temporal repeats a failure under the policy `pauseOnFailure`. Other notes are the user's. */
const FAILURE_NOTE = /(?<=^paused\b.*?workflow.*?: (\S+: )?)[^]*/i;

/** Deletes a schedule and creates it again. In between, Postgres keeps its settings for `restoreSchedules`. */
export async function renewSchedule(
  { database, temporal }: Dependencies,
  pipeline: string,
  scheduleId: string,
  erasures: Erasures,
): Promise<void> {
  const found = await describe(temporal, scheduleId);
  if (!found) return;
  const { schedule, memo, searchAttributes } = found.raw;
  const notes = schedule?.state?.notes?.replace(FAILURE_NOTE, (failure) => redact(failure, erasures));
  const settings = {
    scheduleId,
    schedule: { ...schedule, state: { ...schedule?.state, notes } },
    memo,
    searchAttributes,
  };
  const saved = Buffer.from(CreateScheduleRequest.encode(settings).finish()).toString('base64');
  const { namespace, identity } = temporal.options;
  try {
    // This changes nothing, but shows before the delete that Temporal accepts these settings from this worker.
    await createUnlessThere(temporal, saved);
    await saveSchedule(database, pipeline, scheduleId, saved);
    await temporal.workflowService.deleteSchedule({ namespace, identity, scheduleId });
  } catch (cause) {
    if (!isRefusal(cause)) throw cause;
    await saveSchedule(database, pipeline, scheduleId, null);
    throw new AccessError(
      `The schedule ${scheduleId} may hand an erased value on to its next runs, and Temporal does not let this worker replace it. ` +
        'Delete it, create it again, and repeat the erasure.',
      { cause },
    );
  }
  await createUnlessThere(temporal, saved);
  await saveSchedule(database, pipeline, scheduleId, null);
}

/** Creates the schedules that an interrupted `renewSchedule` has deleted, and returns their ids. */
export async function restoreSchedules({ database, temporal }: Dependencies, pipeline: string): Promise<string[]> {
  const schedules = await readSavedSchedules(database, pipeline);
  for (const [id, saved] of Object.entries(schedules)) {
    await createUnlessThere(temporal, saved);
    await saveSchedule(database, pipeline, id, null);
  }
  return Object.keys(schedules);
}

async function createUnlessThere({ workflowService, options }: Client, saved: string): Promise<void> {
  const { namespace, identity } = options;
  const settings = CreateScheduleRequest.decode(Buffer.from(saved, 'base64'));
  await workflowService
    .createSchedule(Object.assign(settings, { namespace, identity, requestId: randomUUID() }))
    .catch((error: unknown) => {
      if (statusOf(error) !== GRPC.ALREADY_EXISTS) throw error;
    });
}
