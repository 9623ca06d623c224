import { WorkflowNotFoundError, type Client } from '@temporalio/client';
import pMap from 'p-map';
import { readWorkflows } from '../engine/control/erasure-traces.js';
import type { WorkflowIds } from '../engine/control/runs.js';
import { redact, type Erasures } from '../engine/rules/erased-values.js';
import { WORKFLOW_TYPE } from '../workflows/contract.js';
import { GRPC, statusOf } from './delete-history.js';
import type { Dependencies } from './in-step.js';

export interface QuotingWorkflow extends WorkflowIds {
  /** The schedule that started it. */
  scheduleId?: string;
}

/** The names of the fields, in failures and run summaries, that hold Starlift's messages. */
const MESSAGES = new Set(['message', 'error', 'warnings']);

/**
 * The pipeline's workflows whose history quotes an erased value. The histories themselves are read, since they hold more
 * than the runs' stored messages: failed attempts, and what a schedule has handed on. Each id is added to `seen`, and
 * those in it are passed over.
 */
export async function findQuotingWorkflows(
  { database, temporal }: Dependencies,
  pipeline: string,
  scheduleIds: string[],
  erasures: Erasures,
  seen: Set<string>,
): Promise<QuotingWorkflow[]> {
  const runs = await readWorkflows(database, pipeline);
  const own = new Set<string | undefined | null>(runs.map(({ runId }) => runId));
  // Temporal's list lags behind, and the control tables lack child workflows and those that never got the turn.
  const workflows: WorkflowIds[] = runs.filter(({ recent }) => recent);
  for await (const each of temporal.workflow.list({ query: `WorkflowType in ('${WORKFLOW_TYPE}', 'runBatches')` })) {
    const isScheduled = scheduleIds.includes(scheduleOf(each.raw) ?? '');
    if (isScheduled || own.has(each.runId) || own.has(each.parentExecution?.runId)) workflows.push(each);
  }
  const unseen = workflows.filter(({ runId }) => !seen.has(runId) && seen.add(runId));
  const read = async ({ workflowId, runId }: WorkflowIds) => {
    const events = await eventsOf(temporal, { workflowId, runId });
    if (![...messagesIn(events)].some((message) => redact(message, erasures) !== message)) return [];
    return { workflowId, runId, scheduleId: scheduleOf(events[0]?.workflowExecutionStartedEventAttributes) };
  };
  return (await pMap(unseen, read, { concurrency: 8 })).flat();
}

async function eventsOf(temporal: Client, { workflowId, runId }: WorkflowIds) {
  try {
    return (await temporal.workflow.getHandle(workflowId, runId).fetchHistory()).events ?? [];
  } catch (error) {
    if (error instanceof WorkflowNotFoundError || statusOf(error) === GRPC.NOT_FOUND) return [];
    throw error;
  }
}

/** Every message at any depth, also inside JSON payloads. */
function* messagesIn(value: unknown, field = ''): Generator<string> {
  if (typeof value === 'string' && MESSAGES.has(field)) yield value;
  else if (value instanceof Uint8Array) yield* messagesIn(fromJson(value));
  else if (Array.isArray(value)) for (const item of value) yield* messagesIn(item, field);
  else if (value && typeof value === 'object')
    for (const [name, item] of Object.entries(value)) yield* messagesIn(item, name);
}

function scheduleOf(
  workflow?: {
    searchAttributes?: { indexedFields?: Record<string, { data?: Uint8Array | null }> | null } | null;
  } | null,
): string | undefined {
  const data = workflow?.searchAttributes?.indexedFields?.TemporalScheduledById?.data;
  return data ? String(fromJson(data)) : undefined;
}

function fromJson(bytes: Uint8Array): unknown {
  try {
    return JSON.parse(Buffer.from(bytes).toString());
  } catch {
    return undefined;
  }
}
