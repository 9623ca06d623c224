export type RunStatus = 'STARTED' | 'BRONZE' | 'SILVER' | 'FINISHED' | 'FAILED' | 'CANCELLED';

export type StepName =
  | 'startControlRun'
  | 'readDatabase'
  | 'ingestBronze'
  | 'compareDelivery'
  | 'cleanSilver'
  | 'loadDimensions'
  | 'resolveSurrogateKeys'
  | 'loadFact'
  | 'finishRun';

export interface SourceCounts {
  files: number;
  read: number;
  loaded: number;
  rejected: number;
  /** The lines that are no records, such as titles and totals. They are not among those `read`. */
  skipped: number;
}

export interface TableOutcome<TargetName = string> {
  /** The table's size after the run, with the unknown member. */
  rows: number;
  mode: 'unchanged' | 'incremental' | 'recompute';
  /** Why the planner chose that mode. */
  reason: string;
  target: TargetName;
  /** `schema.table`, or the folder or file. */
  location: string;
}

/** What an erasure removes, in loaded, undone and corrected deliveries together. */
export interface ErasedTotals {
  files: number;
  records: number;
  /** Lines that are no records, such as titles, and that hold the value. */
  lines: number;
}

/** The workflow's result, and what `run --json` prints. */
export interface RunSummary<TargetName = string> {
  run_id: number;
  pipeline: string;
  status: RunStatus;
  /** Counts of this run alone. */
  sources: Record<string, SourceCounts>;
  tables: Record<string, TableOutcome<TargetName>>;
  /** Drift, and whatever else the user should know that did not stop the run. */
  warnings: string[];
  /** The sources that have had no new file for longer than their `expect_every`. Only a finished run says. */
  late?: string[];
  /** Only an erasure says. */
  erased?: ErasedTotals;
  /** Why the run failed or, if it is FINISHED, what failed after its rows were published. */
  error?: string;
}

/** The summary of a run that published nothing. Its id is null if it ended before it was recorded. */
export function unfinishedSummary<Id extends number | null>(
  run_id: Id,
  pipeline: string,
  status: RunStatus,
  error?: string,
) {
  return { run_id, pipeline, status, sources: {}, tables: {}, warnings: [] as string[], error };
}
