import type { Deployment } from '../../engine/control/deployments.js';
import type { Connections } from './connections.js';

export type VerifyOptions = object;
export type Verification = object;

export const verifyPipeline: (
  connections: Connections,
  subject: Deployment,
  options: VerifyOptions,
) => Promise<Verification> = () => Promise.reject(new Error('To be written.'));
