import { findDeployment } from '../control/deployments.js';
import { isTrial } from '../control/identity.js';
import type { Pipeline } from '../definition/pipeline.js';
import { StarliftError } from '../errors.js';
import { resolvePipeline } from '../plan/resolve-pipeline.js';
import type { RunRequest } from '../plan/run-request.js';
import type { Queryable } from '../postgres/database.js';
import type { RunSummary } from '../run-summary.js';
import type { StepContext } from './run/run-step.js';

/** The run summary that a webhook receives. `run_id` is null if the run was never recorded. */
export type Ending = Omit<RunSummary, 'run_id'> & { run_id: number | null };

export async function tellWebhooks(
  { database, signal }: StepContext,
  request: RunRequest,
  summary: Ending,
): Promise<void> {
  await Promise.all((await webhookUrls(database, request, summary)).map((url) => sendWebhook(url, summary, signal)));
}

/** The webhooks to call for this outcome. Their URLs are secrets, and never leave the worker. */
export async function webhookUrls(
  db: Queryable,
  request: RunRequest,
  { status, error, late }: Ending,
): Promise<string[]> {
  // If the run failed because Postgres is down, STARLIFT_WEBHOOK_URL can still be called.
  const deployment = await findDeployment(db, request.pipeline).catch((cause: unknown) => {
    if (status !== 'FAILED') throw cause;
  });
  if (deployment && (deployment.dev || (await isTrial(db)))) return [];
  let own: Pipeline['webhook'];
  try {
    if (deployment?.definition.text.includes('webhook')) {
      own = resolvePipeline(deployment.definition, {
        inherited: [request, deployment.defaults],
        lenient: true,
      }).webhook;
    }
  } catch (error) {
    // The run has reported this fault already, and STARLIFT_WEBHOOK_URL can still be called.
    if (!(error instanceof StarliftError)) throw error;
  }
  const events = [status.toLowerCase(), error && status === 'FINISHED' && 'failed', late?.length && 'late'];
  const wanted = own?.on.some((event) => events.includes(event)) ? own : undefined;
  const urls = [
    wanted?.url,
    wanted?.url_env && process.env[wanted.url_env],
    status !== 'CANCELLED' && process.env.STARLIFT_WEBHOOK_URL,
  ];
  return [...new Set(urls.filter((url): url is string => !!url))];
}

/** Posts the summary as JSON. `text` is the field that chat services show. */
async function sendWebhook(url: string, summary: Ending, signal: AbortSignal): Promise<void> {
  const { run_id, pipeline, status, error, late } = summary;
  const lines = [
    `Starlift: ${run_id === null ? 'a run' : `run ${run_id}`} of ${pipeline} is ${status}.`,
    error,
    late?.length && `No new file has come in time for: ${late.join(', ')}.`,
  ];
  const text = lines.filter(Boolean).join('\n');
  if (!URL.canParse(url))
    throw new StarliftError("The webhook's URL is not valid.\nGive one that starts with https://.");
  const target = new URL(url);
  const login =
    target.username && Buffer.from(decodeURIComponent(`${target.username}:${target.password}`)).toString('base64');
  target.username = target.password = '';
  const response = await fetch(target, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...(login && { authorization: `Basic ${login}` }) },
    body: JSON.stringify({ text, ...summary }),
    signal: AbortSignal.any([signal, AbortSignal.timeout(10_000)]),
  }).catch(() => undefined);
  await response?.body?.cancel();
  if (!response?.ok)
    throw new Error(`The webhook at ${target.host} ${response ? `answered ${response.status}` : 'did not answer'}.`);
}
