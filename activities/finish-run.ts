import type { RunRequest } from '../engine/plan/run-request.js';
import { finishRun as finish } from '../engine/steps/finish-run.js';
import { webhookUrls } from '../engine/steps/notify-webhook.js';
import { clearTemporal } from './clear-temporal.js';
import { inStep, type Dependencies, type RunRef } from './in-step.js';

export const finishRun =
  (dependencies: Dependencies) =>
  ({ runId, request }: RunRef & { request: RunRequest }) =>
    inStep(dependencies, async (context) => {
      const summary = await finish(context, runId, clearTemporal(dependencies));
      return { summary, notify: (await webhookUrls(context.database, request, summary)).length > 0 };
    });
