import type { RunRequest } from '../engine/plan/run-request.js';
import { tellWebhooks, type Ending } from '../engine/steps/notify-webhook.js';
import { inStep, type Dependencies } from './in-step.js';

export const notifyWebhook =
  (dependencies: Dependencies) =>
  ({ request, summary }: { request: RunRequest; summary: Ending }) =>
    inStep(dependencies, (context) => tellWebhooks(context, request, summary));
