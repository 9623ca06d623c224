// What steps record for later steps. `older/step-results.ts` gives these shapes to what earlier releases recorded.
import type { Position } from '../../control/ledger.js';
import type { Stage } from '../../control/stager.js';
import { readResults } from '../../control/steps.js';
import type { Work } from '../../plan/run-plan.js';
import type { Queryable } from '../../postgres/database.js';
import type { RuleCount } from '../../rules/write-rejects.js';
import type { SourceCounts } from '../../run-summary.js';

export interface WrittenPart {
  path: string;
  size: number;
  rows: number;
}

/** What the ledger is to note of a file that was read. */
export interface ReadFile {
  file_id: number;
  size: number;
  sha256: string;
  read: number;
  skipped: number;
  /** It was not read again under today's settings. */
  isOutdated?: boolean;
  /** It does not end in a line break. */
  isUnended?: boolean;
  passed?: Passed;
}

/** How many of a file's records its bronze lacks, because they equal those of a stored delivery. */
export interface Passed {
  of: number;
  records: number;
}

export interface SavedBronze {
  bronze: WrittenPart;
  files: ReadFile[];
  warnings: string[];
}

/** The result of `readDatabase` for one database. */
export interface DatabaseRead {
  round: number;
  /** The name of the snapshot that is held open for the batches which are not among `batches`. */
  snapshot?: string;
  batches: Record<number, SavedBronze>;
  /** `mayRepeat` says that the read may have rows which have not changed. */
  sources: Record<string, { position: Position; isWhole: boolean; mayRepeat: boolean }>;
  warnings: string[];
}

/** The result of `compareDelivery` for one source: by batch, the bronze that takes the place of what it had read. */
export interface Comparison {
  bronze: Record<number, WrittenPart>;
}

/** The result of `ingestBronze` for one batch. */
export interface Ingested {
  files: number;
  /** The records among the rows of `bronze`. */
  read: number;
  bronze: WrittenPart;
  warnings: string[];
  /** Of a compared source, the ids of the files that do not end in a line break. */
  unended?: number[];
  passed?: Passed;
}

/** By batch, what the run has read, with the bronze that is left after comparing. */
export async function readIngested(db: Queryable, runId: number, only?: number): Promise<Map<number, Ingested>> {
  const [ingested, compared] = await Promise.all([
    readResults<Ingested>(db, runId, 'ingestBronze', only),
    readResults<Comparison>(db, runId, 'compareDelivery'),
  ]);
  for (const { bronze } of compared.values())
    for (const [batch, result] of ingested) result.bronze = bronze[batch] ?? result.bronze;
  return ingested;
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
