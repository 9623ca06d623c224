// What steps record for later steps. `older/step-results.ts` gives these shapes to what earlier releases recorded.
import type { Stage } from '../../control/stager.js';
import type { Work } from '../../plan/run-plan.js';
import type { RuleCount } from '../../rules/write-rejects.js';
import type { SourceCounts } from '../../run-summary.js';

export interface WrittenPart {
  path: string;
  size: number;
  rows: number;
}

/** The result of `ingestBronze` for one batch. */
export interface Ingested {
  files: number;
  /** The records among the rows of `bronze`. */
  read: number;
  bronze: WrittenPart;
  warnings: string[];
}

/** The result of `cleanSilver` for one batch. */
export interface Cleaned {
  counts: SourceCounts;
  silver: WrittenPart;
  /** The part that holds the rejects until the publish, if there are any. */
  rejects?: string;
  ruleCounts: RuleCount[];
  warnings: string[];
}

/** Stored bronze or silver parts that go, and the part that takes their rows, if any stay. */
export interface Compaction {
  layer: 'bronze' | 'silver';
  source: string;
  parts: string[];
  into?: WrittenPart;
  /** The ids of the deliveries whose rows are left out. */
  expired: number[];
}

/** The result of `loadFact`. */
export interface Staged {
  /** By the name of each target, its changes in the order of the model's tables. */
  changes: Record<string, unknown[]>;
  rejects?: Stage;
  compactions: Compaction[];
  warnings: string[];
}

export function cleanedOf(
  { plan, cleaned }: { plan: { work: Work }; cleaned: Map<number, Cleaned> },
  source: string,
): Cleaned[] {
  return [...cleaned].filter(([index]) => plan.work.batches[index]!.source === source).map(([, result]) => result);
}
