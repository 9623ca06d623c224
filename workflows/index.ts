export { dropPipeline } from './drop-pipeline.js';
export { runBatches } from './run-batches.js';
export { runPipeline } from './run-pipeline.js';
