import type { RunRequest } from '../engine/plan/run-request.js';
import { unfinishedSummary } from '../engine/run-summary.js';
import { endRun } from '../engine/steps/abort-run.js';
import { webhookUrls } from '../engine/steps/notify-webhook.js';
import { currentWorkflow, inStep, type Dependencies } from './in-step.js';

export const abortRun =
  (dependencies: Dependencies) =>
  ({ request, status, error }: { request: RunRequest; status: 'FAILED' | 'CANCELLED'; error?: string }) =>
    inStep(dependencies, async (context) => {
      const summary = await endRun(context, currentWorkflow(), status, error);
      const ending = summary ?? unfinishedSummary(null, request.pipeline, status, error);
      const notify = (await webhookUrls(context.database, request, ending)).length > 0;
      return { summary, notify, searchAttributes: dependencies.searchAttributes };
    });
