import { abortRun } from './abort-run.js';
import { cleanSilver } from './clean-silver.js';
import { compareDelivery } from './compare-delivery.js';
import { abortDrop, removePipeline, startDrop } from './drop-pipeline.js';
import { finishRun } from './finish-run.js';
import type { Dependencies } from './in-step.js';
import { ingestBronze } from './ingest-bronze.js';
import { loadDimensions } from './load-dimensions.js';
import { loadFact } from './load-fact.js';
import { notifyWebhook } from './notify-webhook.js';
import { inOwnDatabase } from './own-database.js';
import { readDatabase } from './read-database.js';
import { resolveSurrogateKeys } from './resolve-surrogate-keys.js';
import { startControlRun } from './start-control-run.js';

export function createActivities(dependencies: Dependencies) {
  return inOwnDatabase(dependencies.database, {
    startControlRun: startControlRun(dependencies),
    readDatabase: readDatabase(dependencies),
    ingestBronze: ingestBronze(dependencies),
    compareDelivery: compareDelivery(dependencies),
    cleanSilver: cleanSilver(dependencies),
    loadDimensions: loadDimensions(dependencies),
    resolveSurrogateKeys: resolveSurrogateKeys(dependencies),
    loadFact: loadFact(dependencies),
    finishRun: finishRun(dependencies),
    abortRun: abortRun(dependencies),
    notifyWebhook: notifyWebhook(dependencies),
    startDrop: startDrop(dependencies),
    removePipeline: removePipeline(dependencies),
    abortDrop: abortDrop(dependencies),
  });
}

export type Activities = ReturnType<typeof createActivities>;
