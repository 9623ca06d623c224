import type { Deployment } from '../../engine/control/deployments.js';
import type { Connections } from './connections.js';

export type DropOptions = object;
export type Dropped = object;

export const dropPipeline: (
  connections: Connections,
  subject: Deployment,
  options: DropOptions,
) => Promise<Dropped> = () => Promise.reject(new Error('To be written.'));
