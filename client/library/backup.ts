import type { Manifest } from '../../engine/backup/manifest.js';
import { writeBackup } from '../../engine/backup/write-backup.js';
import { DefinitionError, messageOf } from '../../engine/errors.js';
import { isUrl, joinPath, resolvePath } from '../../engine/storage/paths.js';
import { hasStore, STORE_REMEDY } from '../../engine/storage/stores.js';
import type { Connections } from './connections.js';
import type { Schedule } from './schedules.js';

export interface BackupOptions {
  /** Stops the backup. Its folder can be used for another try. */
  signal?: AbortSignal;
}

export interface Backup {
  folder: string;
  /** When the backup's snapshot of the database was taken. ISO 8601, in UTC. */
  taken_at: string;
  /** `run_id` is the pipeline's last run that published a change, or null if none has. */
  pipelines: { name: string; run_id: number | null }[];
  files: number;
  bytes: number;
  /** For reference only: a restore does not create schedules. Null if Temporal was not running. */
  schedules: Schedule[] | null;
  warnings: string[];
}

export async function backUp(connections: Connections, given: string, options: BackupOptions): Promise<Backup> {
  const folder = resolveFolder(given);
  const context = await connections.context(options.signal);
  return describeBackup(folder, await writeBackup(context, folder, await schedulesAtHand(connections)));
}

export function resolveFolder(folder: string): string {
  if (!folder || !hasStore(folder)) throw new DefinitionError(`"${folder}" cannot hold a backup.\n${STORE_REMEDY}`);
  return isUrl(folder) ? joinPath(folder) : resolvePath(process.cwd(), folder);
}

export function describeBackup(folder: string, manifest: Manifest): Backup {
  const stored = [...manifest.tables, ...manifest.files];
  return {
    folder,
    taken_at: manifest.taken_at,
    pipelines: manifest.pipelines.map(({ name, run_id }) => ({ name, run_id })),
    files: stored.length,
    bytes: stored.reduce((sum, { size }) => sum + size, 0),
    schedules: manifest.schedules as Schedule[] | null,
    warnings: manifest.warnings,
  };
}

/** A backup does not depend on Temporal, and does not start the embedded one. */
async function schedulesAtHand(connections: Connections): Promise<Schedule[] | null> {
  if (connections.isCold('temporal')) return null;
  const { listSchedules } = await import('./schedules.js');
  return listSchedules(connections).catch((error: unknown) => {
    connections.notice(`The backup will not list the schedules. ${messageOf(error)}`);
    return null;
  });
}
