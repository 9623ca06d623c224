import { parentPort } from 'node:worker_threads';
import { convertBlock, type Block } from './convert-block.js';

parentPort?.on('message', (block: Block) => {
  const converted = convertBlock(block);
  const json = new Uint8Array(converted.json);
  parentPort?.postMessage({ ...converted, json }, [json.buffer]);
});
