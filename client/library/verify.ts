import type { Deployment } from '../../engine/control/deployments.js';
import type { Verification } from '../../engine/inspect/verify/verification.js';
import { verify } from '../../engine/inspect/verify/verify.js';
import type { Connections } from './connections.js';

export type { Verification };

export interface VerifyOptions {
  /** Stops the check, which then throws. */
  signal?: AbortSignal;
}

export async function verifyPipeline(
  connections: Connections,
  { name }: Deployment,
  { signal = new AbortController().signal }: VerifyOptions,
): Promise<Verification> {
  return verify({ database: await connections.database(), lake: connections.lake(), signal }, name);
}
