import { randomUUID } from 'node:crypto';
import { isGrpcServiceError, type Client, type ScheduleDescription } from '@temporalio/client';
import { GRPC } from '../../activities/delete-history.js';
import { defaultId, describe, findSchedules, inputOf } from '../../activities/find-schedules.js';
import { deployedNames } from '../../engine/control/deployments.js';
import { isTrial } from '../../engine/control/identity.js';
import type { Params } from '../../engine/definition/pipeline.js';
import { DefinitionError } from '../../engine/errors.js';
import { TASK_QUEUE, WORKFLOW_TYPE, type RunInput } from '../../workflows/contract.js';
import type { Connections } from './connections.js';
import { scheduleWarnings } from './schedule-warnings.js';
import { spellSchedule } from './spell-schedule.js';
import { checkParams, withParams } from './start-run.js';

export interface Schedule {
  id: string;
  pipeline: string;
  cron: string;
  time_zone: string;
  paused: boolean;
  params: Params;
  /** ISO 8601, in UTC. */
  next_runs: string[];
  last_run: string | null;
  /** Where Temporal will not run it as cron would. Only a schedule that has just been created or updated has this. */
  warnings?: string[];
}

/** When a schedule is updated, what is left out stays as it was. */
export interface ScheduleSettings {
  cron?: string;
  /** An IANA name. Defaults to UTC. */
  timeZone?: string;
  params?: Params;
  paused?: boolean;
  /** Defaults to `starlift-<pipeline>`. */
  id?: string;
}

function toSchedule(description: ScheduleDescription): Schedule {
  const { scheduleId, spec, state, info } = description;
  const input = inputOf(description);
  return {
    id: scheduleId,
    pipeline: input?.pipeline ?? '',
    cron: spellSchedule(spec),
    time_zone: spec.timezone || 'UTC',
    paused: state.paused,
    params: input?.params ?? {},
    next_runs: state.paused ? [] : info.nextActionTimes.slice(0, 3).map((time) => time.toISOString()),
    last_run: info.recentActions.at(-1)?.takenAt.toISOString() ?? null,
  };
}

export async function listSchedules(connections: Connections, pipeline?: string): Promise<Schedule[]> {
  const [client, db] = await Promise.all([connections.temporal(), connections.database()]);
  if (await isTrial(db)) return [];
  return (await findSchedules(client, await deployedNames(db), pipeline)).map(toSchedule);
}

/** Refuses a trial restore: schedules are not tied to a database, so it could change the live pipeline's. */
async function forChange(connections: Connections): Promise<Client> {
  if (!(await isTrial(await connections.database()))) return connections.temporal();
  throw new DefinitionError(
    'This database is a trial, from "starlift restore --trial", so it can have and change no schedule.\nStart its runs with "starlift run".',
  );
}

export async function saveSchedule(
  connections: Connections,
  pipeline: string,
  settings: ScheduleSettings,
): Promise<Schedule> {
  const client = await forChange(connections);
  const id = settings.id ?? defaultId(pipeline);
  const existing = await describe(client, id);
  const previous = existing && inputOf(existing);
  if (existing && previous?.pipeline !== pipeline) {
    throw new DefinitionError(`The schedule "${id}" does not run ${pipeline}.\nChoose another --id.`);
  }
  if (!existing && !settings.cron?.trim()) {
    throw new DefinitionError(`${pipeline} has no schedule "${id}" yet.\nSay when it runs, as in --cron "0 6 * * *".`);
  }
  const { cron, timeZone, params, paused } = settings;
  const input = { ...previous, ...(params && { params: undefined, cwd: undefined }), ...withParams(pipeline, params) };
  await checkParams(connections, input);

  try {
    if (existing) await update(client, existing, settings, params && input);
    else {
      await client.schedule.create({
        scheduleId: id,
        spec: { cronExpressions: [cron!], timezone: timeZone },
        action: {
          type: 'startWorkflow',
          workflowType: WORKFLOW_TYPE,
          taskQueue: TASK_QUEUE,
          workflowId: `${pipeline}-scheduled${settings.id ? `-${id}` : ''}`,
          args: [input],
        },
        // The embedded Temporal is down between commands. The short catch-up window keeps it from starting missed runs as
        // soon as some unrelated command brings it up.
        policies: { overlap: 'SKIP', catchupWindow: connections.settings.temporal ? '365 days' : '1 minute' },
        state: { paused },
      });
    }
  } catch (error) {
    throw explainRefusal(error);
  }
  const saved = await client.schedule.getHandle(id).describe();
  return { ...toSchedule(saved), warnings: await scheduleWarnings(client, saved) };
}

/**
 * Changes what is given in the server's own description of a schedule, and sends that back. The SDK's `update` would
 * drop the fields that it has no option for, and its `pause` would overwrite the notes.
 */
async function update(
  client: Client,
  { scheduleId, raw }: ScheduleDescription,
  { cron, timeZone, paused }: ScheduleSettings,
  input?: RunInput,
): Promise<void> {
  const { spec, action, state } = raw.schedule!;
  const { namespace, identity, loadedDataConverter } = client.options;
  const payloads = input && [loadedDataConverter.payloadConverter.toPayload(input)];
  await client.workflowService.updateSchedule({
    namespace,
    identity,
    scheduleId,
    requestId: randomUUID(),
    schedule: {
      ...raw.schedule,
      spec: {
        ...spec,
        ...(cron !== undefined && { cronString: [cron], structuredCalendar: [], interval: [] }),
        ...(timeZone !== undefined && { timezoneName: timeZone, timezoneData: undefined }),
      },
      action: payloads ? { startWorkflow: { ...action!.startWorkflow, input: { payloads } } } : action,
      state: { ...state, paused: paused ?? state?.paused },
    },
  });
}

function explainRefusal(error: unknown): unknown {
  const cause = error instanceof Error && (error.cause ?? error);
  const invalid = isGrpcServiceError(cause) && Number(cause.code) === GRPC.INVALID_ARGUMENT;
  if (!invalid && !(error instanceof TypeError)) return error;
  return new DefinitionError(
    `Temporal refused the schedule: ${invalid ? cause.details : (error as TypeError).message}\n` +
      'Give --cron five fields, as in "0 6 * * *", and --time-zone a name such as Europe/Paris.',
    { cause: error },
  );
}

/** Acts on the schedule named by `id`, or else on the pipeline's only one. */
export async function changeSchedule(
  connections: Connections,
  pipeline: string,
  change: 'pause' | 'unpause' | 'delete',
  id?: string,
): Promise<Schedule> {
  const client = await forChange(connections);
  const named = id === undefined ? undefined : await describe(client, id);
  const candidates = id === undefined ? await listSchedules(connections, pipeline) : named ? [toSchedule(named)] : [];
  const [schedule, ...others] = candidates.filter((candidate) => candidate.pipeline === pipeline);
  if (!schedule) {
    throw new DefinitionError(`${pipeline} has no schedule${id ? ` "${id}"` : ''}.\nSee "starlift schedule --list".`);
  }
  if (others.length > 0) {
    const ids = candidates.map((candidate) => candidate.id).join(', ');
    throw new DefinitionError(`${pipeline} has several schedules: ${ids}.\nName one with --id.`);
  }
  const handle = client.schedule.getHandle(schedule.id);
  if (change === 'delete') return handle.delete().then(() => ({ ...schedule, next_runs: [] }));
  await update(client, await handle.describe(), { paused: change === 'pause' });
  return toSchedule(await handle.describe());
}
