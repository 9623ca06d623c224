import type { FullDefinition } from '../control/definitions.js';
import type { ErasedInPlace } from '../control/erasures.js';
import type { Position } from '../control/ledger.js';
import type { Published, PublishedSource } from '../control/published.js';
import type { RunFile } from '../control/run-files.js';
import type { GivenParams } from '../definition/apply-params.js';
import type { Lookup, Pipeline } from '../definition/pipeline.js';
import type { ReadContext } from '../lake/lake-context.js';
import type { Lent } from '../model/borrowed-dimension.js';
import type { ErasedValue, Erasures } from '../rules/erased-values.js';
import type { ErasedTotals } from '../run-summary.js';
import type { PlannedLedger } from './planned-ledger.js';

/** The definition and state that a run uses. Read once at its start, so that a deploy cannot change them midway. */
export interface Pinned {
  pipeline: Pipeline;
  lookups: Record<string, Lookup>;
  lent: Lent;
  /** In a finished plan, this includes the erasures that the run adds. */
  erasures: Erasures;
  published: Published;
  /** The params that the run was given or has inherited, the first winning. */
  given: GivenParams[];
  /** What `pipeline` was resolved from, for the publish to store. Absent if the same is stored already. */
  newDefinition?: Omit<FullDefinition, 'lookups'>;
  /** This is known to be the definition of the last publish, or there has been none. */
  isPublished: boolean;
}

/** What the planner works with. It only reads. */
export interface Planning extends ReadContext {
  /** The URL of `database`, whose tables may be sources too. Only a run needs it. */
  databaseUrl?: string;
  plan: Pinned;
  ledger: PlannedLedger;
  warn: (warning: string) => void;
}

/** The work that `KindOfRun.find` and the rest of the survey have found, before it is split into batches. */
export interface Survey {
  files: RunFile[];
  /** By source, the path patterns and the folder id that this run has found, if it has looked. */
  places: Record<string, Pick<PublishedSource, 'patterns' | 'folderId'>>;
  /** By source, how it is read from its database. */
  reads?: Record<string, Read>;
  undo?: Undo;
  /** By source, why its deliveries count differently, although none is added to silver or leaves it. */
  redated?: Record<string, string>;
  /** Cleans all stored deliveries again. `from files` also rereads those whose reader settings were not recorded. */
  replays?: 'from bronze' | 'from files';
  /** The values that stay out from this run on. */
  newErasures?: ErasedValue[];
  /** The stored records that have those values. */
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
  /** Digests of the values in erased records that were undone or corrected, to find their members' retired keys. */
  traces: string[];
}

/** What a repair has found missing or damaged. */
export interface Losses {
  /** The paths of bronze and silver parts. */
  parts: string[];
  /** The tables and borrowed dimensions whose states lack a part. */
  states: string[];
}

/** How a run reads one source from its database. */
export interface Read extends Pick<Position, 'signature' | 'types'> {
  /** Where the last read ended. Absent if this one takes all rows. */
  since?: Position;
  /** The replication slot that follows the table. */
  slot?: string;
}
