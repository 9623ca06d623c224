import type { Connections } from './connections.js';

export type RestoreOptions = object;
export type Restored = object;

export const restore: (connections: Connections, subject: string, options: RestoreOptions) => Promise<Restored> = () =>
  Promise.reject(new Error('To be written.'));
