import { joinPath } from '../storage/paths.js';

/** The parts of the Delta protocol that we read and write: https://github.com/delta-io/delta/blob/master/PROTOCOL.md */
export interface Action {
  commitInfo?: {
    timestamp: number;
    operation: string;
    operationParameters: object;
    engineInfo: string;
    inCommitTimestamp?: number;
  };
  protocol?: {
    minReaderVersion: number;
    minWriterVersion: number;
    readerFeatures?: string[] | null;
    writerFeatures?: string[] | null;
  };
  metaData?: {
    id: string;
    format: { provider: string; options: Record<string, string> };
    schemaString: string;
    partitionColumns: string[];
    configuration: Record<string, string>;
    createdTime: number;
  };
  add?: {
    path: string;
    partitionValues: Record<string, string | null>;
    size: number;
    modificationTime: number;
    dataChange: boolean;
    stats?: string | null;
    deletionVector?: object | null;
  };
  remove?: { path: string; deletionTimestamp: number; dataChange: boolean; deletionVector?: object | null };
  txn?: { appId: string; version: string };
  domainMetadata?: { domain: string; configuration: string; removed: boolean };
  sidecar?: { path: string };
}

export interface DeltaSnapshot extends Pick<Action, 'protocol' | 'metaData'> {
  /** -1 before the first entry. */
  version: number;
  /** The highest version that has an entry. It is above `version` if an entry in between is missing. */
  latest: number;
  /** The version of the last checkpoint, or 0. */
  checkpoint: number;
  /** When the entry of `version` was committed, if the table keeps such times in its log. */
  committedAt?: number;
  /** What other tools keep in the log, and a checkpoint must pass on: their progress, and their metadata domains. */
  carried: Map<string, Action>;
  /** The live files, by their path below the table's folder. */
  files: Map<string, NonNullable<Action['add']>>;
  /** The paths that the latest entry removed. */
  removed: string[];
}

/** The `engineInfo` of our entries, by which a table is known as ours. */
export const ENGINE = 'Starlift';

export const LOG_FOLDER = '_delta_log';

export function logFile(folder: string, version: number, extension: string): string {
  return joinPath(folder, LOG_FOLDER, `${String(version).padStart(20, '0')}.${extension}`);
}

/** The actions of a log entry. Another tool's transaction version becomes text, since it may have all of 64 bits. */
export function parseActions(text: string): Action[] {
  return text
    .split('\n')
    .filter((line) => line.trim())
    .map((line) => JSON.parse(line.replace(/("txn":\s*\{.*?"version":\s*)(-?\d+)/, '$1"$2"')) as Action);
}

/** The log holds paths as URIs, so a folder's own escapes are escaped once more. */
export function pathAsUri(path: string): string {
  return encodeURIComponent(path).replaceAll('%2F', '/').replaceAll('%3D', '=');
}
