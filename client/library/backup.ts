import type { Connections } from './connections.js';

export type BackupOptions = object;
export type Backup = object;

export const backUp: (connections: Connections, subject: string, options: BackupOptions) => Promise<Backup> = () =>
  Promise.reject(new Error('To be written.'));
