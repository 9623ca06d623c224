import type { ErasedWithoutBronze } from '../control/erasures.js';
import type { Published } from '../control/published.js';
import type { RunFile } from '../control/run-files.js';
import type { RunRecord } from '../control/run-history.js';
import type { GivenParams } from '../definition/apply-params.js';
import type { Lookup, Pipeline } from '../definition/pipeline.js';
import type { Lent } from '../model/borrowed-dimension.js';
import type { BoundModel } from '../model/bound-table.js';
import type { ModelPlan } from '../model/build-tables.js';
import type { Fingerprint } from '../model/plan-table.js';
import type { ErasedValue, Erasures } from '../rules/erased-values.js';
import type { ErasedTotals } from '../run-summary.js';

export interface RunRequest extends GivenParams {
  pipeline: string;
  undo?: number;
  replay?: boolean | number;
  move?: { from: string; to: string };
  repair?: boolean | { dropMissing?: boolean };
  restore?: boolean;
  erase?: ErasedValue[];
}

/** The fields of a request that make its run other than a load. At most one is set. */
const KINDS = ['undo', 'replay', 'move', 'repair', 'restore', 'erase'] as const;

export const kindOf = (request: RunRequest): RunRecord['kind'] => KINDS.find((kind) => request[kind]) ?? 'load';

/**
 * Whether a run only brings back or takes out what earlier runs have accepted. Limits on rejects and deletions do not stop
 * it, since there would be no other way to do that.
 */
export const isUpkeep = (request: RunRequest): boolean =>
  ['undo', 'repair', 'restore', 'erase'].includes(kindOf(request));

export interface Batch {
  source: string;
  /** `load` new files, `reclean` files from the bronze `parts`, or `rewrite` the silver `parts` without some files. */
  kind: 'load' | 'reclean' | 'rewrite';
  parts: string[];
  /** The bronze `parts` are first written anew: some files were read under other settings, lack bronze or lose records. */
  rereads?: boolean;
}

/** Whether a batch writes bronze. */
export const isIngested = ({ kind, rereads }: Batch): boolean => kind === 'load' || !!rereads;

/** All that a run pins at its start, so that a deploy or an edit cannot change it midway. */
export interface RunPlan {
  request: RunRequest;
  pipeline: Pipeline;
  lookups: Record<string, Lookup>;
  /** A plan made by version 0.1 lacks this. */
  lent?: Lent;
  /** With those of this run. Absent if the pipeline has none. */
  erasures?: Erasures;
  /** The bronze and silver parts that a repair has found missing or damaged. */
  lostParts?: string[];
  processDate: string;
  published: Published;
  given: GivenParams[];
  /** The number of files that the run reads or cleans. */
  files: number;
  warnings: string[];
  /** Absent when nothing has changed since the last publish. */
  work?: Work;
}

/** What a run finds in its sources, its ledger and its targets, before it plans its work. */
export interface Findings extends Required<Pick<Work, 'moved' | 'lost'>>, Pick<Work, 'erasing'> {
  files: RunFile[];
  /** By source, what its folder would be known by after a rename. */
  folderIds: Record<string, string | undefined>;
}

/** What an erasure has found in the lake. */
export interface Erasing {
  totals: ErasedTotals;
  /** The deliveries whose bronze holds something to erase. */
  inBronze: number[];
  withoutBronze: ErasedWithoutBronze[];
  /** Digests of the values in erased records that were undone or corrected, by which their retired keys are known. */
  traces: string[];
}

export interface Work extends ModelPlan {
  model: BoundModel;
  fingerprints: Record<string, Fingerprint>;
  /** The batches that write bronze come first. */
  batches: Batch[];
  /** Each source's silver parts that stay, and those that go. */
  silver: Record<string, { kept: string[]; removed: string[] }>;
  /** The sources whose silver gets the new paths of moved files. A plan made by version 0.1 lacks this and `lost`. */
  moved?: string[];
  /** The tables that their targets no longer hold, and that are therefore written whole. */
  lost?: string[];
  /** The deliveries that the run needed and found nowhere. They have no bronze after it. */
  unfound?: number[];
  erasing?: Erasing;
  /** What the publish will store, but for the tables. */
  next: Omit<Published, 'tables'>;
}
