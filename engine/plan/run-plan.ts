// What the planner hands to the steps. It says nothing of the run's kind.
import type { LakeFile } from '../control/lake-manifest.js';
import type { Published } from '../control/published.js';
import type { BoundModel } from '../model/bound-table.js';
import type { ModelPlan } from '../model/build-tables.js';
import type { Fingerprint } from '../model/plan-table.js';
import type { ErasedValue } from '../rules/erased-values.js';
import type { Erasing, Pinned, Read, Undo } from './planning.js';

export interface RunPlan extends Pinned {
  guards: Guards;
  undo?: Undo;
  processDate: string;
  /** The number of files that the run reads or cleans. */
  files: number;
  warnings: string[];
  /** Absent when nothing has changed since the last publish. */
  work?: Work;
}

/** What may stop a run. */
export interface Guards {
  /** `max_rejected` and `max_deleted` apply. Off for undo, erase, repair and restore, unless they apply new rules. */
  limits: boolean;
  /** The pipeline's checks. Where they are off, one that fails is a warning. */
  checks: boolean;
  /** The lake must have all that the database has published. Off for a repair, which remakes what is missing. */
  lake: boolean;
}

export interface Batch {
  source: string;
  /** `load` new files, `reclean` files from the bronze `parts`, or `rewrite` the silver `parts` without some files. */
  kind: 'load' | 'reclean' | 'rewrite';
  parts: string[];
  /** The bronze `parts` are first written anew: some files were read under other settings, lack bronze or lose records. */
  rereads?: boolean;
  /** The piece of a database's table that it reads. */
  piece?: string;
}

/** Whether a batch writes bronze. */
export const isIngested = ({ kind, rereads }: Batch): boolean => kind === 'load' || !!rereads;

export interface Work extends ModelPlan {
  model: BoundModel;
  fingerprints: Record<string, Fingerprint>;
  /** The batches that write bronze come first. */
  batches: Batch[];
  /** By source, how it is read from its database. */
  reads: Record<string, Read>;
  /** Each source's silver parts that stay, and those that go. `renamed` has a column's old name under its new one. */
  silver: Record<string, { kept: string[]; removed: string[]; renamed?: Record<string, string> }>;
  /** The bronze and silver parts that are missing or damaged, and are made again. */
  lostParts: string[];
  /** The deliveries that the run needed but found neither in bronze, at their paths nor in the archive. */
  unfound: number[];
  newErasures: ErasedValue[];
  erasing?: Erasing;
  /** The tables that are written whole, whatever their targets hold. */
  whole: string[];
  /** By table, the files into which another tool has put its rows. */
  rearranged: Record<string, LakeFile[]>;
  /** What the publish will store, but for the tables. */
  next: Omit<Published, 'tables'>;
}

/** The plan of a run that has work to do. */
export type WorkPlan = RunPlan & { work: Work };
