import type { FullDefinition } from '../control/definitions.js';
import type { ErasedInPlace } from '../control/erasures.js';
import type { Published, PublishedSource } from '../control/published.js';
import type { RunFile } from '../control/run-files.js';
import type { GivenParams } from '../definition/apply-params.js';
import type { Lookup, Pipeline } from '../definition/pipeline.js';
import type { ReadContext } from '../lake/lake-context.js';
import type { Lent } from '../model/borrowed-dimension.js';
import type { ErasedValue, Erasures } from '../rules/erased-values.js';
import type { ErasedTotals } from '../run-summary.js';
import type { PlannedLedger } from './planned-ledger.js';

/** What a run goes by. It is read once, at the run's start, so that a deploy or an edit cannot change it midway. */
export interface Pinned {
  pipeline: Pipeline;
  lookups: Record<string, Lookup>;
  lent: Lent;
  /** In a finished plan, with those that the run adds. */
  erasures: Erasures;
  published: Published;
  /** The params that the run was given or has inherited, the first winning. */
  given: GivenParams[];
  /** What `pipeline` was resolved from, for the publish to keep. Absent if the last publish has kept just this. */
  newDefinition?: Omit<FullDefinition, 'lookups'>;
}

/** What the planner works with. It only reads. */
export interface Planning extends ReadContext {
  plan: Pinned;
  ledger: PlannedLedger;
  warn: (warning: string) => void;
}

/** What a run has to do, as its kind has found it. */
export interface Survey {
  files: RunFile[];
  /** By source, where its files are now, if the run has looked: the latest patterns, and what their folder is known by. */
  places: Record<string, Pick<PublishedSource, 'patterns' | 'folderId'>>;
  undo?: Undo;
  /** All stored deliveries are cleaned again. `from files` also reads those again of which the ledger knows no settings. */
  replays?: 'from bronze' | 'from files';
  /** The values that stay out from this run on. */
  newErasures?: ErasedValue[];
  /** What has to go of the stored records that have them. */
  erasing?: Erasing;
  losses?: Losses & { dropsMissing: boolean };
  /** Every table is written whole. */
  writesAll?: boolean;
}

/** A finished run whose files are taken out, or put back. */
export interface Undo {
  run: number;
  isUndone: boolean;
}

/** What an erasure has found in the lake. */
export interface Erasing {
  totals: ErasedTotals;
  /** The deliveries whose bronze holds something to erase. */
  inBronze: number[];
  /** The live deliveries that cannot be cleaned again as they were, since their bronze or their rules are gone. */
  inPlace: ErasedInPlace[];
  /** Digests of the values in erased records that were undone or corrected, by which their retired keys are known. */
  traces: string[];
}

/** What a repair has found missing or damaged. */
export interface Losses {
  /** Of bronze and silver. */
  parts: string[];
  /** The tables and borrowed dimensions whose states lack a part. */
  states: string[];
}
