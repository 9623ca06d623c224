import type { RunStatus, StepName } from '../engine/run-summary.js';

export const TASK_QUEUE = 'starlift';
export const WORKFLOW_TYPE = 'runPipeline';
export const DROP_WORKFLOW_TYPE = 'dropPipeline';
export const PROGRESS_QUERY = 'progress';

/** Keyword search attributes. A run sets them if its namespace has them. */
export const SEARCH_ATTRIBUTES = { pipeline: 'StarliftPipeline', status: 'StarliftStatus' } as const;

export interface RunInput {
  /** A deployed pipeline, or a shipped example. */
  pipeline: string;
  /** The id of the database that it is meant for. Commands give it, and a worker of another database fails the run. */
  database?: string;
  params?: Record<string, string | number | boolean>;
  /** Where relative paths in `params` start. Defaults to the pipeline's folder. */
  cwd?: string;
  /** Takes the files of this run out, and reads no new ones. */
  undo?: number;
  /** Puts stored bronze through today's rules, and reads no new files. A run id also brings that undone run back. */
  replay?: boolean | number;
  /** Says that the loaded files at or below `from` are now below `to`, and reads no new files. */
  move?: { from: string; to: string };
  /**
   * Brings the lake and the database together again. `dropMissing` lets the rows of files that are nowhere go, and
   * `deployed` has it go by the deployed definition and not by that of the last publish.
   */
  repair?: boolean | { dropMissing?: boolean; deployed?: boolean };
  /** Writes every table from the states that `restore` has copied, and reads no new files. */
  restore?: boolean;
  /** Removes records for good. The library makes the hashes, so that no value reaches Temporal. */
  erase?: { source: string; column: string; digest: string; length: number; folded?: string }[];
  /** How long a step may go without a heartbeat before it is retried. Defaults to 15. */
  heartbeatSeconds?: number;
}

/** The input of `dropPipeline`, which asks for no confirmation. */
export type DropInput = Pick<RunInput, 'pipeline' | 'database' | 'heartbeatSeconds'>;

export type Step = StepName;

/** The answer to the `progress` query. */
export interface Progress {
  pipeline: string;
  run_id?: number;
  status: RunStatus | 'WAITING';
  step: Step;
  /** The run that holds the pipeline's turn, while this one waits. */
  waiting_for?: number;
  files: number;
  batches: { total: number; bronze: number; silver: number };
  read: number;
  loaded: number;
  rejected: number;
}
